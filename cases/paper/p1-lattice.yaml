# The lattice with P1 and the paper's scheme. As in the usual benchmark, the source does not absorb.
model: {kind: pn, order: 1}
mesh: {kind: cartesian, cells: [280, 280], box: [0, 7, 0, 7]}
materials:
  - {scattering: 1}
  # The dark squares of the board [1, 6] x [1, 6], except the centre and the one above it.
  - where: >-
      abs(x - 3.5) < 2.5 && abs(y - 3.5) < 2.5 && mod(floor(x) + floor(y), 2) == 0
      && (floor(x) != 3 || y < 2)
    scattering: 0
    absorption: 10
  - {where: "floor(x) == 3 && floor(y) == 3", source: 1}
scheme: {kind: nodal}
time: {end: 3.2}
output: {scale: log, range: [1e-7, 1]}

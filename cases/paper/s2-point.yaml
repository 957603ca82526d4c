# The third S2 transport test: a point source, which leaves as four peaks.
model: {kind: sn-circle, directions: 4}
mesh: {kind: random, cells: 160, box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial: {point: [1, 1]}
scheme: {kind: nodal-stabilised, flux: upwind}
time: {end: 0.5}

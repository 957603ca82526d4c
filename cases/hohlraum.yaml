# A cavity with optically thick walls, lit through two slits on the left, with a capsule inside.
model: {kind: sn, order: 8}
mesh: {kind: cartesian, cells: 104, box: [0, 1.3, 0, 1.3]}
materials:
  - {where: "x > 1.25 || y < 0.05 || y > 1.25", scattering: 1000, absorption: 0.5}
  - {where: "x < 0.05 && abs(y - 0.65) < 0.4", scattering: 95, absorption: 5}
  - {where: "hypot(x - 0.65, y - 0.65) < 0.2", scattering: 20, absorption: 20}
boundaries: {left: {inflow: 1}}
scheme: {positive: true}
time: {end: 2.6}
output: {scale: log, range: [1e-4, 1]}

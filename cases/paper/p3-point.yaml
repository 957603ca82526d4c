# The fundamental solution of P3. Its front moves at 0.861.
model: {kind: pn, order: 3}
mesh: {kind: cartesian, cells: 300, box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial: {point: [1, 1]}
scheme: {kind: nodal}
time: {end: 1}

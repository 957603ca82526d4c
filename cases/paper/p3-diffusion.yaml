# P3 in the diffusion regime, with semi-implicit steps.
model: {kind: pn, order: 3}
epsilon: 1e-6
mesh: {kind: random, cells: 80, box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial:
  density: &kernel "exp(-((x - 1)^2 + (y - 1)^2) / (4/3 * (t + 0.01))) / (4/3 * pi * (t + 0.01))"
exact: *kernel
scheme: {kind: nodal, flux: rusanov}
time: {end: 0.01}

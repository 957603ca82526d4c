# S2 in the diffusion regime, with implicit steps.
model: {kind: sn-circle, directions: 4}
epsilon: 1e-6
mesh: {kind: random, cells: 80, box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial:
  density: &kernel "exp(-((x - 1)^2 + (y - 1)^2) / (2 * (t + 0.01))) / (2 * pi * (t + 0.01))"
exact: *kernel
scheme: {kind: nodal, flux: upwind}
time: {end: 0.01, method: implicit, order: 2, steps: 4, tolerance: 1e-7}

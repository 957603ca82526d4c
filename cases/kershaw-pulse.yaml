# The heat kernel in the diffusion limit, on a badly distorted mesh. It should stay round.
model: {kind: pn, order: 3}
epsilon: 1e-6
mesh: {kind: kershaw, cells: [80, 80], box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial:
  density: &kernel "3 / (4 * pi * (t + 0.01)) * exp(-3 * ((x - 1)^2 + (y - 1)^2) / (4 * (t + 0.01)))"
exact: *kernel
time: {end: 0.01}

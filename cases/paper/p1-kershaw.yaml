# P1 with a diffusion coefficient of 1 on a Kershaw mesh. Compare scheme.kind: classical, tpfa, mpfa.
model: {kind: heat}
epsilon: 1e-4
mesh: {kind: kershaw, cells: 150, box: [0, 2, 0, 2]}
materials:
  - {scattering: 1}
initial:
  density: &kernel "exp(-((x - 1)^2 + (y - 1)^2) / (4 * (t + 0.01))) / (4 * pi * (t + 0.01))"
exact: *kernel
scheme: {kind: nodal, flux: upwind}
time: {end: 0.01, method: implicit, order: 2, steps: 8, tolerance: 1e-7}

# The second S2 transport test: a Gaussian splits into four.
model: {kind: sn-circle, directions: 4}
mesh: {kind: random, cells: 80, box: [-0.5, 1.5, -0.5, 1.5]}
initial: {density: "exp(-((x - 0.5)^2 + (y - 0.5)^2) / 0.1)"}
exact: >-
  (exp(-((x - 0.5 - t)^2 + (y - 0.5)^2) / 0.1) + exp(-((x - 0.5 + t)^2 + (y - 0.5)^2) / 0.1) +
  exp(-((x - 0.5)^2 + (y - 0.5 - t)^2) / 0.1) + exp(-((x - 0.5)^2 + (y - 0.5 + t)^2) / 0.1)) / 4
scheme: {kind: nodal, flux: upwind}
time: {end: 0.2}

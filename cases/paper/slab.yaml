# The 1D comparison of the introduction. On a slab, nodal is the Gosse-Toscani scheme; compare
#   --set scheme.kind=classical --set mesh.cells=1000
model: {kind: heat}
epsilon: 1e-3
mesh: {kind: slab, cells: 50, box: [0, 2]}
materials:
  - {scattering: 1}
initial:
  density: &kernel "exp(-(x - 1)^2 / (4 * (t + 0.01))) / sqrt(4 * pi * (t + 0.01))"
exact: *kernel
scheme: {kind: nodal, flux: upwind}
time: {end: 0.01, method: explicit}

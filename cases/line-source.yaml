# The line source: a narrow pulse in a scattering medium. The filter takes the rings out of P_N;
# compare --set scheme.filter=0
model: {kind: pn, order: 11}
mesh: {kind: cartesian, cells: 150, box: [-1.5, 1.5, -1.5, 1.5]}
materials:
  - {scattering: 1}
initial: {density: "exp(-(x^2 + y^2) / (2 * 0.03^2)) / (2 * pi * 0.03^2)"}
scheme: {filter: 50}
time: {end: 1}

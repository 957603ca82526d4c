# The first S2 transport test: a square, carried along x through void.
model: {kind: sn-circle, directions: 4}
mesh: {kind: random, cells: 80}
initial: {unknowns: ["abs(x - 0.5) < 0.1 && abs(y - 0.5) < 0.1", 0, 0, 0]}
exact: "(abs(x - 0.5 - t) < 0.1 && abs(y - 0.5) < 0.1) / 4"
scheme: {kind: nodal, flux: upwind}
time: {end: 0.1}

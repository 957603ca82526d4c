# A Marshak wave on Kershaw's mesh: a black body of 1 keV heats cold matter that is 150 mean free paths
# a cell thick, and far thicker while cold. The exact front is straight, at x = 0.146 cm.
model: {kind: pn, order: 3}
units: cm-ns-kev
mesh: {kind: kershaw, cells: 42, box: [0, 0.2, 0, 0.2]}
materials: [{absorption: "3e4 / T^3", heat_capacity: 0.3}]
initial: {temperature: 0.001}
boundaries: {default: reflective, left: {temperature: 1}}
time: {end: 1000, method: implicit, tolerance: 1e-8}

# The case of the stored checkpoints, which were written at t = 0.5. Never change it.
model: {kind: sn, order: 4}
epsilon: 0.5
mesh: {kind: kershaw, cells: [4, 3]}
materials:
  - {absorption: 1, source: 3}
initial: {density: 1}
boundaries: reflective
scheme: {kind: nodal-stabilised}
time: {end: 0.5, method: implicit, step: 0.125}
output: {every: 0.25, formats: [csv], probes: [{at: [0.5, 0.5]}]}
checkpoint: true

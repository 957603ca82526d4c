# The case of the stored checkpoint of format 3, which was written at t = 0.5. Never change it.
model: {kind: sn, order: 2}
groups: 2
speed: [1, 0.5]
mesh: {kind: kershaw, cells: [4, 3]}
materials:
  - {total: [1, 2], transfer: [[0.5, 0.25], [0, 1]], nu_fission: [0, 3], chi: [1, 0]}
initial: {density: [1, 0]}
boundaries: reflective
time: {end: 0.5, step: 0.01}
output: {formats: [csv]}
checkpoint: true

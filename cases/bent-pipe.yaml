# A beam enters a thin pipe with two bends, in a medium 1,000 times as opaque, on a distorted mesh.
model: {kind: sn-circle, directions: 16}
mesh: {kind: random, cells: [140, 80], box: [0, 3.5, 0, 2]}
materials:
  - {scattering: 2000}
  - where: >-
      (x < 1.5 && abs(y - 0.5) < 0.2) || (abs(x - 1.5) < 0.2 && abs(y - 1) < 0.7)
      || (x > 1.5 && abs(y - 1.5) < 0.2)
    scattering: 2
boundaries: {left: {inflow: "abs(y - 0.5) < 0.2", direction: [1, 0], spread: 0.3}}
scheme: {positive: true}
time: {end: 15}
output: {scale: log, range: [1e-4, 10]}

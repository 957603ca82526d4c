# A steady source in a cavity, behind a shield with a duct that has two bends. Lengths are in cm.
model: {kind: sn, order: 8}
mesh: {kind: cartesian, cells: [160, 120], box: [0, 80, 0, 60]}
materials:
  - {scattering: 0.45, absorption: 0.05}
  - {where: "x < 15 && y < 15", scattering: 0, absorption: 0}
  - where: >-
      (x < 40 && y < 5) || (abs(x - 37.5) < 2.5 && y < 35) || (x > 35 && abs(y - 32.5) < 2.5)
    scattering: 0
    absorption: 0
  - {where: "x < 5 && y < 5", scattering: 0.1, source: 1}
boundaries: {left: reflective, bottom: reflective}
time: {method: steady, tolerance: 1e-12}
output: {scale: log, range: [1e-8, 10]}

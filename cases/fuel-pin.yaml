# k of an endless lattice of UO2 pins in water, with the seven groups of C5G7. Lengths are in cm.
model: {kind: sn, order: 4}
mesh: {file: pin-cell.msh}
materials:
  - {region: moderator, library: c5g7/water.xs}
  - {region: fuel, library: c5g7/UO2.xs}
boundaries: reflective
time: {method: eigenvalue, tolerance: 1e-5}

# Two materials on a Gmsh mesh of triangles and quadrangles, with mirrors on three sides.
model: {kind: sn, order: 8}
mesh: {file: pin-cell.msh}
materials:
  - {region: moderator, scattering: 20}
  - {region: fuel, scattering: 1, absorption: 0.5, source: "1 - exp(-5 * t)"}
boundaries: {mirror: reflective, window: vacuum}
time: {end: 4}
output: {every: 0.5}

# Intensity-modulated radiotherapy: beamlet intensities x whose dose Ax meets a prescription.
# No plan keeps the core below 35.334 Gy. To see what happens then:
#   msfp-bench solve imrt --set problem.Q.core.upper=30
title: Radiotherapy on the TG-119 C-shape

problem:
  kind: explicit
  A: {file: data/tg119_photons.npz}       # Gy in each voxel for each unit of beamlet intensity
  C: {kind: orthant, name: intensities}
  Q:
    - {kind: box, name: target, lower: 50, upper: 55, rows: {file: data/tg119_photons.npz, key: structure, equals: 0}}
    - {kind: box, name: core, upper: 40, rows: {file: data/tg119_photons.npz, key: structure, equals: 1}}
    - {kind: box, name: body, upper: 55, rows: {file: data/tg119_photons.npz, key: structure, equals: 2}}
solvers: [auto, newton, fista, proj]
stop: {rule: distance, tolerance: 1e-4, max_iterations: 2000}
seed: 0
timing: alone

figures: {kind: dvh}

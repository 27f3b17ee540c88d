# Sparse-view CT: a non-negative image x whose projections Ax lie within the noise of the data.
# The slice is real. The projections and their noise are simulated.
title: CT from 30 noisy views

problem: {kind: ct, image: {file: data/ct_small_hu.npy}, views: 30, noise: 0.005}
solvers: [auto, newton, cq, self_adaptive_cq, fista]
stop: {rule: distance, tolerance: 1e-2, max_iterations: 2000}
seed: 0
timing: alone

figures: {kind: image}

# Compressed sensing: x in an ℓ1 ball, with its measurements Ax within the noise of the data.
title: A sparse signal from 256 noisy measurements

problem: {kind: sparse_recovery, m: 256, n: 1024, spikes: 30, noise: 0.01}
solvers: [auto, cq, fista]
stop: {rule: distance, tolerance: 1e-6, max_iterations: 5000}
seed: 0
timing: alone

figures: {kind: signal}

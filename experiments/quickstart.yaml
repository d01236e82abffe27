# Run it with `runner sweep quickstart`, then see it with `runner report --out report`.
name: quickstart
description: Two kinds of network beside the classical schemes, on coarse grids of Burgers' equation

equation: burgers
resample_factor: [16, 32] # a list is an axis: the study is every combination
variant: [polynomial-1, polynomial-3, weno, muscl, constrained-coefficients, subgrid-flux]
seeds: 3 # for the networks; the baselines run once
overrides: # finer grids for the fastest classical scheme, so that the report can compare speeds at equal error
  - {where: {variant: muscl}, set: {resample_factor: [2, 4, 8, 16, 32]}}

# Less of everything than the defaults, to finish within a minute.
data: {realizations: 200}
training: {steps: 2000}
evaluation: {realizations: 16, validation_realizations: 8, duration: 20, interval: 0.1}

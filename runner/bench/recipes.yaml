# Recipe fast beside plain Adam, which is given the steps to take at least as long.
name: recipes
equation: [kdv, ks]
resample_factor: [4, 8]
variant: [polynomial-1, polynomial-3, weno, spectral, constrained-coefficients]
seeds: 3
training: {mirror: [true, false]}
overrides:
  - where: {training.mirror: false}
    set: {training: {optimizer: adam, steps: 10000, zero_last_layer: false, ripple: 0}}

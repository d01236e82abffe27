# Coarse values are cell means in finite volumes, and point values in finite differences.
name: finite-differences
description: Finite differences against finite volumes, learned and classical

equation: [burgers, kdv, ks]
resample_factor: [4, 8, 16]
discretization: [finite-volume, finite-difference]
variant: [polynomial-1, polynomial-3, weno, constrained-coefficients]
seeds: 3

exclude:
  # WENO's Godunov flux is taken at the faces of cells, and points have none.
  - {variant: weno, discretization: finite-difference}

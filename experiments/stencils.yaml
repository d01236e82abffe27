# A wider stencil gives the network more freedom, and a higher order of accuracy takes some away.
name: stencils
description: The size and the order of accuracy of learned stencils

equation: [burgers, ks]
resample_factor: 8
variant: [polynomial-3, constrained-coefficients]

# A list of mappings varies settings together. Derivative ℓ at order m needs
# ℓ + m points, and the flux of KS holds the third derivative.
stencil:
  - {size: 4, accuracy_order: 1}
  - {size: 6, accuracy_order: [1, 2, 3]}
  - {size: 8, accuracy_order: [1, 2, 3]}
seeds: 3

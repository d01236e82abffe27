name: planes
description: The network with its defaults against the classical schemes, in two dimensions

equation: [burgers-2d, shallow-water-2d]
resample_factor: [2, 4, 8]
variant: [weno, muscl, constrained-coefficients]
exclude:
  - {variant: constrained-coefficients, resample_factor: [2, 4]}

name: quickstart-2d
description: A small network against the classical schemes, on Burgers' equation in two dimensions

equation: burgers-2d
resample_factor: [2, 4, 8]
variant: [weno, muscl, constrained-coefficients]
exclude:
  - {variant: constrained-coefficients, resample_factor: [2, 4]}
network: {filters: 16}
data: {realizations: 30}
training: {steps: 6000}
evaluation: {realizations: 8, validation_realizations: 4, duration: 5, horizon: 5}

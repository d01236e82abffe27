# runner/bench/unseen.py scores the first model at the viscosity of each of the others.
name: viscosities
description: One Burgers model for a range of viscosities, beside a model for each of three

equation:
  - {base: burgers, name: family, flux: v^2/2 - nu*v_x, random: {nu: {min: 0.005, max: 0.05}}}
  - {base: burgers, name: single, parameters: {eta: [0.005, 0.016, 0.05]}}
resample_factor: 16
variant: [muscl, constrained-coefficients, subgrid-flux]
data: {realizations: 500}
evaluation: {realizations: 20, validation_realizations: 10, duration: 15, interval: 1}

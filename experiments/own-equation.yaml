# Any v_t + J_x = F on a periodic domain. Copy this file to start yours:
#   runner list own-equation > mine.yaml
name: own-equation
description: An equation written in the spec, here Kuramoto-Sivashinsky with dispersion

equation:
  name: dispersive-ks
  flux: v^2/2 + v_x + beta*v_xx + v_xxx # J, in v, v_x, v_xx and v_xxx
  parameters: {beta: [0.1, 0.5]} # a list is an axis here too
  length: 20*pi
  points: 256 # enough to resolve the solutions; a sweep says if they are not
  initial: {terms: 10, amplitude: 0.5, wavenumbers: {min: 1, max: 3}} # or an expression in x
  forcing: none # or `random`, or an expression in x and t
  warmup: 50 # time for the waves to grow, before any data are taken

resample_factor: 8
variant: [polynomial-3, weno, spectral, constrained-coefficients]

data: {realizations: 200}
evaluation: {realizations: 20, validation_realizations: 5, duration: 30}

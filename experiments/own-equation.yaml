# Any v_t + J_x = F on a periodic domain. Copy this file to start yours:
#   runner list own-equation > mine.yaml
name: own-equation
description: An equation written in the spec, here Gardner's with a little viscosity

equation:
  name: gardner
  flux: a*v^2/2 + v^3/3 - nu*v_x + v_xx # J, in v, v_x, v_xx and v_xxx
  parameters: {a: [1, 2], nu: 0.02} # a list is an axis here too
  length: 32*pi
  points: 256 # enough to resolve the solutions; a sweep says if they are not
  initial: {terms: 10, amplitude: 0.5, wavenumbers: {min: 1, max: 3}} # or an expression in x
  forcing: none # or `random`, or an expression in x and t
  warmup: 20 # time for steep waves to form, before any data are taken

resample_factor: 4
variant: [polynomial-3, weno, spectral, constrained-coefficients]
seeds: 2

data: {realizations: 200}
evaluation: {realizations: 20, validation_realizations: 10, duration: 30}

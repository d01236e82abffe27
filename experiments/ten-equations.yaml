# No setting is given but the equations. The defaults were chosen on validation rollouts of the
# first five and of three others; the last five played no part in that.
name: ten-equations
description: Both networks with their defaults, against the classical stencils, on equations that are not built in

equation:
  - {name: advection, flux: v, length: 1, points: 256, initial: {wavenumbers: {min: 1, max: 12}}}
  - {name: inviscid, flux: v^2/2, length: 2*pi, points: 256}
  - {name: cubic, flux: v^3/3 - 0.01*v_x, length: 2*pi, points: 256}
  - {name: cahn-hilliard, flux: "v_xxx - (3*v^2 - 1)*v_x", length: 64, points: 128, initial: {amplitude: 0.1, wavenumbers: {min: 3, max: 9}}}
  - {name: kdv-damped, flux: v^2 + 3.5*v_xx + 1.125*v_xxx, length: 160, points: 160, initial: {terms: 5, amplitude: 0.4, wavenumbers: {min: 1, max: 5}}}
  - {name: traffic, flux: (0.3 + v)*(0.7 - v), length: 10, points: 256, initial: {amplitude: 0.08, wavenumbers: {min: 1, max: 5}}}
  - {name: buckley-leverett, flux: (0.5 + v)^2/((0.5 + v)^2 + (0.5 - v)^2/2) - 0.01*v_x, length: 20, points: 256, initial: {amplitude: 0.12}}
  - {name: forced-heat, flux: 0.3*v - 0.005*v_x, length: 2*pi, points: 128, initial: none, forcing: {wavenumbers: {min: 2, max: 9}}}
  - {name: modified-kdv, flux: 2*v^3 + v_xx, length: 64, points: 256, initial: {amplitude: 0.15}}
  - {name: thin-film, flux: (1 + v)^2 + (1 + v)^3*(0.3*v_x + v_xxx), length: 64, points: 128, initial: {amplitude: 0.05}}
resample_factor: 4
variant: [polynomial-1, polynomial-3, weno, muscl, constrained-coefficients, subgrid-flux]
evaluation: {realizations: 32, validation_realizations: 8, interval: 1}

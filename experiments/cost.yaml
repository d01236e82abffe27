# Times are wall times, so run this on an idle machine: `runner sweep cost --jobs 1`.
# `runner report cost` then draws error-against-cost.
name: cost
description: Error against measured time, with every scheme free to choose its grid and its step

equation: [burgers, ks]
resample_factor: [1, 2, 4, 8, 16]
variant: [polynomial-1, polynomial-3, weno, muscl, spectral, constant, godunov-constant, constrained-coefficients, subgrid-flux]

# With few outputs and no useful limit on the step, the tolerance and stability set it.
evaluation:
  realizations: 128
  validation_realizations: 32
  duration: 30
  interval: 1
  max_step: 1
  rtol: [3e-2, 1e-2, 3e-3, 1e-3, 3e-4]
  spectral_step: [1, 1/2, 1/4, 1/8, 1/32, 1/128]
  courant: [0.9, 1]

loss: {name: time-derivative, absolute: true}
training: {ripple: 0}

overrides:
  - where: {equation: burgers, variant: [constant, godunov-constant]}
    set: {loss: {name: integrated, absolute: false}}
  - where: {equation: burgers, variant: constrained-coefficients}
    set:
      stencil.size: 4
      training.steps: 20000
      network:
        - {layers: 2, filters: 8, kernel: 5}
        - {layers: 3, filters: [6, 12], kernel: 3}
        - {layers: 4, filters: 12, kernel: 3}
  - where: {equation: ks}
    set: {data.labels: spectral, stencil.size: [6, 8]}
  - where: {equation: ks, variant: constrained-coefficients}
    set:
      training.steps: 20000
      network:
        - {layers: 1, kernel: [5, 9]}
        - {layers: 2, filters: [8, 16], kernel: 5, activation: gelu}
  - where: {variant: subgrid-flux}
    set: {loss: step, training.steps: 40000}
  - where: {equation: burgers, variant: subgrid-flux}
    set:
      network:
        - {layers: 3, filters: 6}
        - {layers: 4, filters: [6, 8, 12]}
  - where: {equation: burgers, variant: subgrid-flux, resample_factor: 8}
    set: {time_step: [0.1, 0.2]}
  - where: {equation: ks, variant: subgrid-flux}
    set:
      stencil.size: 8
      network:
        - {layers: 2, filters: 3, kernel: 3}
        - {layers: [2, 3], filters: 12}
        - {layers: 4, filters: 16}

exclude:
  - {variant: subgrid-flux, resample_factor: [1, 2]}
  - {equation: ks, variant: subgrid-flux, resample_factor: [4, 16]}
  - {variant: [constant, godunov-constant, constrained-coefficients], resample_factor: 1}
  - {variant: constrained-coefficients, resample_factor: 2}
  # On KS an explicit step shrinks as Δx⁴, so on the fine grid these are far behind.
  - {equation: ks, variant: [polynomial-1, polynomial-3, weno, muscl], resample_factor: 1}
  - {equation: ks, variant: [constant, godunov-constant], resample_factor: 2}
  - {equation: ks, variant: constrained-coefficients, resample_factor: 4}
  - {equation: ks, variant: godunov-constant}

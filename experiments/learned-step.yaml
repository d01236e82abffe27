# Times are wall times, so run this on an idle machine: `runner sweep learned-step --jobs 1`.
name: learned-step
description: The learned step with its defaults, beside models that step adaptively

equation: [burgers, kdv, ks]
resample_factor: [8, 16, 32]
variant: [constrained-coefficients, subgrid-flux]
evaluation: {interval: 1, guard: [false, true]}

overrides:
  - where: {equation: burgers, variant: subgrid-flux}
    set: {seeds: 10}
  # These two are the settings of the study beyond-paper.
  - where: {equation: kdv, variant: constrained-coefficients}
    set:
      stencil.size: 8
      data.labels: spectral
      loss.absolute: true
      training: {optimizer: soap, steps: 12000, ripple: 0.03, rollouts: {steps: 2000}}
  - where: {equation: ks, variant: constrained-coefficients}
    set:
      stencil.size: 8
      network: {layers: 4, activation: gelu}
      data.labels: spectral
      loss.absolute: true
      training: {steps: 16000}

exclude:
  - {equation: [kdv, ks], resample_factor: [16, 32]}
  - {equation: burgers, variant: constrained-coefficients, resample_factor: [8, 32]}
  - {variant: constrained-coefficients, evaluation.guard: true}

# Every setting here was chosen on validation rollouts; docs/results.md has the scores.
name: beyond-paper
description: The most accurate setting that we know for each equation, beside its best classical rival

equation: [burgers, kdv, ks]
resample_factor: [2, 4, 8, 16, 32]
variant: [weno, spectral, constrained-coefficients]
seeds: 3

loss.absolute: true

overrides:
  # Scored as in the paper's Fig. 3c: up to t = 15, on the tenfold domain.
  - where: {equation: burgers}
    set:
      network.layers: 5
      data: {domain_scale: 4, realizations: 250, snapshots: 20}
      training: {steps: 16000, ripple: 0}
      evaluation: {domain_scale: 10, realizations: 10, validation_realizations: 10, duration: 15}
  - where: {equation: burgers, variant: constrained-coefficients}
    set: {evaluation.flux_correction: true}
  - where: {equation: kdv}
    set:
      stencil.size: 8
      data.labels: spectral
      training: {optimizer: soap, steps: 12000, ripple: 0.03, rollouts: {steps: 2000}}
  - where: {equation: ks}
    set:
      stencil.size: 8
      network: {layers: 4, activation: gelu}
      data.labels: spectral
      training: {steps: 16000}

exclude:
  - {equation: burgers, variant: spectral}
  - {equation: [kdv, ks], resample_factor: [2, 16, 32]}

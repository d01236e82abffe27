# Losses have different scales, so compare the rollouts (mae, valid_time) and not validation_loss.
name: losses
description: What training should match, and which scheme should supply its labels

equation: [burgers, ks]
resample_factor: 8
variant: constrained-coefficients
loss:
  - time-derivative
  - space-derivatives
  - {name: integrated, steps: [2, 8]}
seeds: 3

overrides:
  # The paper found spectral labels worse than these finite-volume ones, though they are more exact.
  - where: {equation: ks, loss: time-derivative}
    set: {data.labels: [polynomial-3, spectral]}

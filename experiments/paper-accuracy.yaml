# Figures 3 and 4 and Appendix VI of Bar-Sinai et al., PNAS 116:15344 (2019).
# Add `--set training.recipe=paper` for the paper's own training.
# It is long: `runner plan paper-accuracy` says how long, and `--set equation=burgers` runs a part.
name: paper-accuracy
description: Error and valid time against the grid, for three equations on two domains (Figs. 3 and 4)

equation: [burgers, kdv, ks]
resample_factor: [2, 4, 8, 16, 32]
variant: [polynomial-1, polynomial-3, weno, spectral, constant, godunov-constant, constrained-coefficients]
seeds: 10

evaluation:
  domain_scale: [1, 10] # a model is trained once, on the small domain, and runs on both

exclude:
  # Not in the paper, spectral is the fair rival where solutions are smooth. Burgers' have shocks.
  - {equation: burgers, variant: spectral}

overrides:
  - where: {evaluation.domain_scale: 10}
    set: {evaluation: {realizations: 10, validation_realizations: 5}}
  # The paper's rule for the Godunov flux fails in rarefactions, which handicaps WENO: show both.
  - where: {variant: weno}
    set: {godunov: [exact, paper]}

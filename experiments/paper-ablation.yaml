# Appendix VII of Bar-Sinai et al., PNAS 116:15344 (2019). The view `spread` has the best and worst seeds.
# Add `--set training.recipe=paper` for the paper's own training.
# It is long: `runner plan paper-ablation` says how long, and `--set seeds=3` runs a part.
name: paper-ablation
description: What each physical constraint adds to the same network (Appendix VII)

equation: [burgers, kdv, ks]
resample_factor: [2, 4, 8, 16, 32]
variant: # from the least physics to the most
  - time-derivative
  - flux
  - space-derivatives
  - coefficients
  - constrained-coefficients
  - godunov-constrained-coefficients
seeds: 10

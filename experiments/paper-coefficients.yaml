# Figure 2 and Appendix V of Bar-Sinai et al., PNAS 116:15344 (2019).
# Add `--set training.recipe=paper` for the paper's own training.
name: paper-coefficients
description: The stencils that are learned, constant and along a solution (Fig. 2, Appendix V)

equation: [burgers, kdv, ks]
resample_factor: [2, 4, 8, 16, 32]
variant: [constant, godunov-constant]

overrides:
  # Figure 2 shows how a network's stencils change along one solution.
  - where: {equation: burgers, resample_factor: 16, variant: constant}
    set: {variant: [constant, constrained-coefficients]}

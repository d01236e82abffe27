# Figure 1 and Appendix IV of Bar-Sinai et al., PNAS 116:15344 (2019).
# Add `--set training.recipe=paper` for the paper's own training.
name: paper-interpolation
description: A network against the cubic, filling in Burgers' solutions between points (Fig. 1)

equation: burgers
resample_factor: 8 # so seven values lie between two known points
variant: [cubic, interpolation]
seeds: 3 # ranked by validation loss, since nothing is integrated in time

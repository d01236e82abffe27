# What muscl is timed on. The peer in Clawpack has the same problem.
equation:
  base: shallow-water-2d
  boundary: wall
  initial: {h: "1 + exp(-((x - 0.4)^2 + (y - 0.3)^2)/0.01)", u: 0, v: 0}
variant: muscl
resample_factor: 1

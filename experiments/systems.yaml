# No setting is given but the equations. The defaults were chosen on validation rollouts of the
# first two; the last two played no part in that.
name: systems
description: The network at 8× against the classical schemes on each grid, for four systems with shocks

equation:
  - euler
  - shallow-water
  - name: elastic-rod # stiffens as it is stretched, between two clamps
    fields:
      strain: {flux: -u}
      u: {flux: -(strain + 0.3*strain^2 + strain^3)}
    random:
      a: {terms: 6, amplitude: 0.2}
      s: {terms: 6, amplitude: 1}
    initial: {strain: a + 0.3*sign(s), u: 0}
    boundary: wall
    length: 1
    points: 512
  - name: chromatography # two solutes that compete for the same sites
    fields:
      a: {flux: a/(1 + a + b)}
      b: {flux: 3*b/(1 + a + b)}
    positive: [a, b]
    random:
      p: {terms: 6, amplitude: 0.4}
      q: {terms: 6, amplitude: 0.4}
      s: {terms: 6, amplitude: 1}
    initial: {a: exp(p + 0.5*sign(s)), b: exp(q)}
    length: 10
    points: 512
resample_factor: [2, 4, 8]
variant: [weno, muscl, constrained-coefficients]
seeds: 3
exclude:
  - {variant: constrained-coefficients, resample_factor: [2, 4]}

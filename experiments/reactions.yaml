name: reactions
description: Both networks against the classical schemes, for equations with sources

equation:
  - allen-cahn
  - name: fisher-kpp # a population that spreads in a closed habitat of uneven quality
    flux: -0.002*v_x
    source: growth*v*(1 - v)
    let: {growth: exp(a)}
    random:
      a: {amplitude: 0.2}
      s: {amplitude: 0.5, wavenumbers: {min: 1, max: 5}}
    initial: 1/(1 + exp(8 - 8*s))
    boundary: wall
    length: 8
    points: 256
  - name: fitzhugh-nagumo # nerve impulses
    fields:
      v: {flux: -v_x, source: v - v^3/3 - w + 0.5}
      w: {source: 0.08*(v + 0.7 - 0.8*w)}
    random:
      a: {amplitude: 1, wavenumbers: {min: 1, max: 5}}
      b: {amplitude: 0.4}
    initial: {v: a, w: 0.5 + b}
    length: 128
    points: 256
resample_factor: [2, 4, 8]
variant: [polynomial-1, polynomial-3, weno, muscl, spectral, constrained-coefficients, subgrid-flux]
exclude:
  - {variant: [constrained-coefficients, subgrid-flux], resample_factor: [2, 4]}
  - {equation.name: fisher-kpp, variant: spectral}

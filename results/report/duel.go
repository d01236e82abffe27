package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"coarsegrain/internal/numeric"
)

// A duel holds the best learned scheme on a grid against the classical ones.
type duel struct {
	// Classical is the most accurate on that grid. Either may be missing.
	Learned, Classical *entrant
	// These are the learned scheme's gains, and 0 where they are not known.
	smaller, faster float64
	coarser         bracket
}

type entrant struct {
	*Configuration
	Method string
}

// A bracket bounds a ratio. It may be open, from 0 or to infinity.
type bracket struct{ least, most float64 }

func (b bracket) closed() bool { return usable(b.least) && usable(b.most) }

func (u duel) joined() bool { return u.Learned != nil && u.Classical != nil }

// Entrants are those that the grid has.
func (u duel) Entrants() []*entrant {
	return filter([]*entrant{u.Learned, u.Classical}, func(e *entrant) bool { return e != nil })
}

// Gains are in error on the same grid, and in the grid and in time for the same error.
func (u duel) Gains() [3]string {
	gains := [3]string{"–", "–", "–"}
	if usable(u.smaller) {
		gains[0] = inError.of(u.smaller)
	}
	if u.coarser.closed() {
		gains[1] = inGrid.of(u.coarser.least, u.coarser.most)
	} else if u.coarser.least > 1 {
		gains[1] = "over " + inGrid.of(u.coarser.least)
	}
	if usable(u.faster) {
		gains[2] = inTime.of(u.faster)
	}
	return gains
}

// HasGains reports whether any is known.
func (f finding) HasGains() bool {
	return slices.ContainsFunc(f.Duels, func(u duel) bool { return u.Gains() != duel{}.Gains() })
}

// Steps is false for interpolation.
func (f finding) Steps() bool { return f.Duels[0].Entrants()[0].Best.Test != nil }

// Cells counts those of the grid, on the domain of the rollouts.
func (e *entrant) Cells() string {
	scale := max(1, e.Evaluation.DomainScale)
	if e.onPlane() {
		return fmt.Sprintf("%d × %d", e.cells()*scale, e.Equation.PointsY/e.ResampleFactor*scale)
	}
	return strconv.Itoa(e.cells() * scale)
}

func (d *design) duels(configs []*Configuration, methods []method) (duels []duel) {
	grids, sharp := d.split(configs, factorKey), sharpGrids(configs)
	var race speedComparison
	if configs != nil && configs[0].Best.Test != nil {
		race = d.compareSpeed(group{configs: configs})
	}
	for _, grid := range grids {
		enter := func(c *Configuration) *entrant {
			if c == nil {
				return nil
			}
			return &entrant{c, d.describe(c, grid.configs)}
		}
		learned := bestOf(filter(grid.configs, (*Configuration).learned))
		u := duel{Learned: enter(learned), Classical: enter(mostAccurate(filter(grid.configs, (*Configuration).classical)))}
		if u.joined() {
			u.smaller = u.Classical.Best.errorFigure() / learned.Best.errorFigure()
		}
		if learned != nil && learned.Best.errorFigure() > 0 && sharp(learned) {
			u.coarser = timesCoarser(learned, filter(methods, func(m method) bool { return !m.variant.Learned }), grids, sharp)
			if race.baselines != nil && races(learned) {
				u.faster = race.overTheFastest(learned)
			}
		}
		duels = append(duels, u)
	}
	return duels
}

// mostAccurate goes by the error that is shown, which can only favour the rival. If none
// has one, it goes by rank.
func mostAccurate(configs []*Configuration) *Configuration {
	sound := filter(configs, (*Configuration).hasError)
	if sound == nil {
		return bestOf(configs)
	}
	return slices.MinFunc(sound, func(a, b *Configuration) int {
		return cmp.Or(cmp.Compare(a.Best.errorFigure(), b.Best.errorFigure()), a.Best.Rank-b.Best.Rank)
	})
}

// sharpGrids tells which of a problem's configurations have errors that compare across grids. Where
// coarsening averages much of the solution away, every scheme's error falls with it, however poor the scheme.
func sharpGrids(configs []*Configuration) func(*Configuration) bool {
	const kept = 0.75 // of the mean of |v| on the finest grid
	scored := func(c *Configuration) bool { return c.finished() && c.Best.Test != nil }
	full := 0.0
	for _, c := range filter(configs, scored) {
		if size := c.Best.Test.MAEOfZero; size > full {
			full = size
		}
	}
	return func(c *Configuration) bool { return !scored(c) || c.Best.Test.MAEOfZero >= kept*full }
}

// sample is a baseline's error at one resample factor.
type sample struct{ factor, mae float64 }

// timesCoarser compares c's grid with the coarsest on which any baseline has its error.
func timesCoarser(c *Configuration, baselines []method, grids []group, sharp func(*Configuration) bool) bracket {
	var finest, coarsest float64
	for _, m := range baselines {
		var curve []sample
		for _, grid := range grids {
			if rival := m.best(grid.configs); rival != nil && sharp(rival) {
				curve = append(curve, sample{float64(rival.ResampleFactor), rival.Best.errorFigure()})
			}
		}
		if curve != nil {
			low, high := equalErrorFactor(curve, c.Best.errorFigure())
			finest, coarsest = max(finest, low), max(coarsest, high)
		}
	}
	if coarsest == 0 {
		return bracket{}
	}
	return bracket{float64(c.ResampleFactor) / coarsest, float64(c.ResampleFactor) / finest}
}

// equalErrorFactor brackets the largest factor at which a baseline's error is
// at most target. Between two measured errors it interpolates a power law, and
// the bounds are equal; it never extrapolates, so they may be 0 or infinite.
func equalErrorFactor(curve []sample, target float64) (low, high float64) {
	for i, s := range slices.Backward(curve) {
		switch {
		case !(s.mae <= target):
			continue
		case i == len(curve)-1:
			return s.factor, math.Inf(1)
		case !numeric.Finite(curve[i+1].mae) || s.mae == 0:
			return s.factor, curve[i+1].factor
		}
		next := curve[i+1]
		factor := s.factor * math.Pow(next.factor/s.factor, math.Log(target/s.mae)/math.Log(next.mae/s.mae))
		return factor, factor
	}
	return 0, curve[0].factor
}

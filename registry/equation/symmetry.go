package equation

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	expr "coarsegrain/registry/expression"
)

// An Image makes a solution of another. It swaps the axes if it is to, then turns some round, and
// gives each row r the values of row From[r] times Factors[r].
type Image struct {
	Swaps   bool
	Turns   [2]bool
	From    []int
	Factors []float64
	// A Backward image runs backward in time, as that of KdV does.
	Backward bool
}

// then returns the image that next makes of this one.
func (m Image) then(next Image) Image {
	x, y := m.Turns[0], m.Turns[1]
	if next.Swaps {
		x, y = y, x
	}
	both := Image{Swaps: m.Swaps != next.Swaps, Turns: [2]bool{x != next.Turns[0], y != next.Turns[1]}}
	for row, from := range next.From {
		both.From, both.Factors = append(both.From, m.From[from]), append(both.Factors, next.Factors[row]*m.Factors[from])
	}
	return both
}

func (g *general) sameImage() Image {
	m := Image{Factors: slices.Repeat([]float64{1}, len(g.rows()))}
	for row := range m.Factors {
		m.From = append(m.From, row)
	}
	return m
}

// mirrors lists the ways to give signs to the first so many rows, as axes turn, for which keeps holds.
func (g *general) mirrors(turns [2]bool, rows int, keeps func(Image) bool) (found []Image) {
	for odd := range 1 << rows {
		m := g.sameImage()
		for row := range rows {
			m.Factors[row] -= float64(odd >> row & 1 * 2)
		}
		if m.Turns = turns; keeps(m) {
			found = append(found, m)
		}
	}
	return found
}

// takes reports whether an image takes each formula of from to that of to, times a sign and the
// factor of its row. Two different formulas do not agree at all the samples.
func (g *general) takes(m Image, from, to []*expr.Expr, sign float64) bool {
	const enough = 8
	names := g.rows()
	for _, state := range g.samples[max(0, len(g.samples)-enough):] {
		image := map[string]float64{}
		for variable := range state {
			name, orders := expr.OrdersOf(variable)
			row := slices.Index(names, name)
			factor := m.Factors[row]
			for d, turns := range m.Turns {
				if turns && orders[d]%2 == 1 {
					factor = -factor
				}
			}
			if m.Swaps {
				orders = orders.Swapped()
			}
			image[variable] = factor * state[expr.DerivedBy(names[m.From[row]], orders)]
		}
		for field, f := range to {
			if want := sign * m.Factors[field] * from[m.From[field]].Eval(state); !(math.Abs(f.Eval(image)-want) <= 1e-11*math.Abs(want)) {
				return false
			}
		}
	}
	return true
}

// takesFlux is takes for the flux along an axis.
func (g *general) takesFlux(m Image, axis int) bool {
	from, sign := axis, 1.0
	if m.Swaps {
		from = 1 - axis
	}
	if m.Turns[axis] {
		sign = -1
	}
	return g.takes(m, g.along[from].flux, g.along[axis].flux, sign)
}

// staysPositive reports whether an image leaves alone all that must be positive.
func (g *general) staysPositive(m Image) bool {
	return !slices.ContainsFunc(g.positive, func(f *expr.Expr) bool {
		return !g.takes(m, slices.Repeat([]*expr.Expr{f}, len(m.From)), []*expr.Expr{f}, m.Factors[0])
	})
}

var namesVelocity = regexp.MustCompile(`(?i)^([uvwmqj]\d?|\w*[uv]|vel\w*|mom\w*)$`)

// findWallSigns takes the mirror symmetry of the flux that turns the fewest fields. Linear waves
// have two. Then it is the velocity that turns, if its name says which that is and no start says otherwise.
func (g *general) findWallSigns(axis int) error {
	d, turns := g.along[axis], [2]bool{axis == 0, axis == 1}
	d.odd = make([]bool, len(g.fields))
	for _, side := range d.sides {
		g.recognizeWall(side, turns, axis)
	}
	if sides := g.e.Boundary.along(axis); sides[0].Kind != Wall && sides[1].Kind != Wall {
		return nil
	}
	found := g.mirrors(turns, len(g.fields), func(m Image) bool { return g.staysPositive(m) && g.takesFlux(m, axis) })
	// by compares how many of some fields two images turn.
	by := func(a, b Image, counts func(field int) bool) (more int) {
		for field := range g.fields {
			if counts(field) {
				more += int(b.Factors[field]-a.Factors[field]) / 2
			}
		}
		return more
	}
	every := func(int) bool { return true }
	unnamed := func(field int) bool { return !namesVelocity.MatchString(g.fields[field]) }
	moving := func(field int) bool { return g.starts == nil || !g.starts[field].Is(0) }
	const instead = "give the velocity a value of 0 and the other fields a gradient of 0, as in {value: {u: 0}, gradient: {p: 0}}"
	switch slices.SortStableFunc(found, func(a, b Image) int { return cmp.Or(by(a, b, every), by(a, b, unnamed)) }); {
	case len(found) == 0 && g.couples(d):
		return fault("boundary", "the flux has no mirror symmetry, so a wall cannot turn its waves back: say what holds there, as in {value: {u: 0}, gradient: {p: 0}}")
	case len(found) == 0: // each field is carried or spread alone, and the wall holds it in
	case len(found) > 1 && by(found[0], found[1], every) == 0 && (by(found[0], found[1], unnamed) == 0 || by(found[0], found[1], moving) > 0):
		return fault("boundary", "the flux does not tell which field is the velocity that a wall stops: %s", instead)
	default:
		for field := range d.odd {
			d.odd[field] = found[0].Factors[field] < 0
		}
	}
	return nil
}

// recognizeWall marks a side at which values and gradients of 0 spell out a mirror of the flux.
func (g *general) recognizeWall(side []condition, turns [2]bool, axis int) {
	m := g.sameImage()
	for field, c := range side {
		if !c.of.Is(0) || c.kind != givenValue && c.kind != givenGradient {
			return
		} else if c.kind == givenValue {
			m.Factors[field] = -1
		}
	}
	if m.Turns = turns; len(side) > 1 && g.takesFlux(m, axis) {
		for field := range side {
			side[field].isWall = true
		}
	}
}

// findImages returns those that make as typical a reduced solution, but for the solution itself.
func (g *general) findImages(u Units) []Image {
	const mostRows = 10
	// Random signals are as likely mirrored as not; what is written takes a side.
	if len(g.e.RandomSignals()) == 0 && g.starts != nil || g.forcings != nil || len(g.rows()) > mostRows {
		return nil
	}
	keeps := func(m Image) bool {
		return g.keepsRows(m, u) && g.keepsEnds(m) && g.staysPositive(m) && g.takesFlux(m, 0) &&
			(len(g.along) == 1 || g.takesFlux(m, 1)) && g.takes(m, g.source, g.source, 1)
	}
	images := []Image{g.sameImage()}
	add := func(found []Image) {
		for i := 0; found != nil && i < len(images); i++ {
			m := images[i].then(found[0])
			if !slices.ContainsFunc(images, func(known Image) bool { return known.Swaps == m.Swaps && known.Turns == m.Turns }) {
				images = append(images, m)
			}
		}
	}
	for _, turns := range [][2]bool{{true, false}, {false, true}, {true, true}}[:2*len(g.along)-1] {
		add(g.mirrors(turns, len(g.rows()), keeps))
	}
	if e := g.e; e.Points == e.PointsY && e.Length == e.LengthY {
		if swaps := g.swaps(); slices.ContainsFunc(swaps, keeps) {
			add(swaps[slices.IndexFunc(swaps, keeps):])
		}
	}
	for _, m := range images {
		for row, from := range m.From {
			m.Factors[row] *= g.scale(u, from).Size / g.scale(u, row).Size
		}
	}
	return images[1:]
}

// swaps lists the images that swap the axes, and up to two pairs of rows.
func (g *general) swaps() []Image {
	same := g.sameImage()
	same.Swaps = true
	all := []Image{same}
	for range 2 {
		for _, m := range all {
			for a := range m.From {
				for b := range a {
					if m.From[a] == a && m.From[b] == b && (a < len(g.fields)) == (b < len(g.fields)) {
						next := m
						next.From = slices.Clone(m.From)
						next.From[a], next.From[b] = b, a
						all = append(all, next)
					}
				}
			}
		}
	}
	return all
}

// keepsRows holds unless a row that changes has a level, or one that turns has one sign alone.
func (g *general) keepsRows(m Image, u Units) bool {
	for row, name := range g.rows() {
		if (m.Factors[row] < 0 || m.From[row] != row) && g.scale(u, row).Level != 0 {
			return false
		}
		if s := g.spreadOf(name); m.Factors[row] < 0 && (s.Range[0] > 0 || s.Range[1] < 0) {
			return false
		}
	}
	return true
}

// keepsEnds holds if the image takes each side to one of its kind, which is not a given value.
func (g *general) keepsEnds(m Image) bool {
	for axis, d := range g.along {
		own, other := g.e.Boundary.along(axis), g.e.Boundary.along(1-axis)
		switch {
		case d.sides[0] == nil && (!m.Swaps || g.along[1-axis].sides[0] == nil):
		case own[0].Kind == "" || own[1].Kind == "", m.Turns[axis] && own[0].Kind != own[1].Kind:
			return false
		case m.Swaps && (own[0].Kind != other[0].Kind || own[1].Kind != other[1].Kind):
			return false
		}
		for field, odd := range d.odd {
			alone := m.Turns[axis] && !m.Turns[1-axis]
			if own[0].Kind == Wall && (alone && odd != (m.Factors[field] < 0) || m.Swaps && odd != g.along[1-axis].odd[m.From[field]]) {
				return false
			}
		}
	}
	return true
}

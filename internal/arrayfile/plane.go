package arrayfile

import (
	"fmt"
	"slices"
)

func (o Options) isPlane() bool { return o.PointsY != nil }

// alongY returns the options by which y is judged as x is.
func (o Options) alongY() Options {
	o.Points, o.Bounded, o.isY = o.PointsY, o.BoundedY, true
	return o
}

func (o Options) axisName() string {
	if o.isY {
		return "y"
	}
	return "x"
}

// usualAxes are those that messages give as an example.
func (o Options) usualAxes() string {
	if o.isPlane() {
		return "realization,time,y,x"
	}
	return "realization,time,x"
}

func isY(name string) bool { return slices.Contains([]string{"y", "yy", "ys"}, coordinateName(name)) }

// role is coordinateRole that knows y too. In one dimension that is a common name for the solution.
func (o Options) role(name string) role {
	if o.isPlane() && isY(name) {
		return yAxis
	}
	return coordinateRole(name)
}

// takePositions keeps the values of x or y. Those of np.meshgrid also tell which of the two comes first.
func (s *source) takePositions(r role, a Array) error {
	values := coordinatesOf(a)
	if values == nil && len(a.Values) > 0 {
		return fmt.Errorf("array %q must rise along one axis, and be the same along the others: flip or interpolate the data onto such a grid", a.Name)
	}
	if len(longAxes(a.Shape)) == 2 && len(a.Values) > 1 {
		isLast := a.Values[0] != a.Values[1]
		s.xIsLast = new(isLast == (r == spaceAxis))
	}
	if r == yAxis {
		s.y = s.likelier(s.y, values)
	} else {
		s.x = s.likelier(s.x, values)
	}
	return nil
}

// planeCandidates lists the axes that could be y and x, by the best evidence there is. Where
// nothing tells those two apart and they come last, y is taken to be the first.
func (s *source) planeCandidates(long []int, o Options) (pairs []layout) {
	alongY := s.spaceTests(s.y, o.alongY())
	for i, couldBeX := range s.spaceTests(s.x, o) {
		for _, y := range long {
			for _, x := range long {
				if x != y && (s.xIsLast == nil || *s.xIsLast == (x > y)) && couldBeX(x) && alongY[i](y) {
					pairs = append(pairs, layout{-1, -1, y, x})
				}
			}
		}
		if last := long[max(0, len(long)-2):]; len(pairs) == 2 && slices.Equal(pairs[0][yAxis:], last) && pairs[1][spaceAxis] == last[0] && pairs[1][yAxis] == last[1] {
			s.warn("nothing tells x from y in shape %s, so x is taken to be the last axis: say which is which with %s", shapeText(s.Shape), o.AxesKey)
			return pairs[:1]
		}
		if pairs != nil {
			break
		}
	}
	return pairs
}

// checkProportion refuses a state that has the points of one grid along x, and of another along y.
func (o Options) checkProportion(points, pointsY int) error {
	at := slices.Index(o.Points, points)
	if o.AnyPoints || o.PointsY[at] == pointsY {
		return nil
	}
	return fmt.Errorf("x has %d points and y has %d, but the grid has %s", points, pointsY, o.pointsText())
}

// pointsText lists the sizes that a state may have.
func (o Options) pointsText() (text string) {
	if !o.isPlane() {
		return joinInts(o.Points, " or ")
	}
	for i, points := range o.Points {
		if i > 0 {
			text += " or "
		}
		text += fmt.Sprintf("%d×%d", points, o.PointsY[i])
	}
	return text
}

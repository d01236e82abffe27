package arrayfile

import (
	"fmt"
	"math"
)

// CheckCentres holds positions against the centres of as many cells between two ends.
func CheckCentres(x []float64, origin, length float64) (warning string, err error) {
	return CheckCentresAlong("x", x, origin, length)
}

// CheckCentresAlong is CheckCentres for the axis of some name.
func CheckCentresAlong(name string, x []float64, origin, length float64) (warning string, err error) {
	if len(x) < 2 {
		return "", nil
	}
	dx, first, last := length/float64(len(x)), x[0], x[len(x)-1]
	near := func(a, b float64) bool { return math.Abs(a-b) < dx/4 }
	found := fmt.Sprintf("its %s runs from %.6g to %.6g", name, first, last)
	due := fmt.Sprintf("values lie at the centres of cells, from %.6g to %.6g", origin+dx/2, origin+length-dx/2)
	switch {
	case near(first, origin+dx/2) && near(last, origin+length-dx/2):
		return "", nil
	case near(last-first, length):
		return "", fmt.Errorf("%s, so it holds both ends of the domain, but %s: %s", found, due, averageAdvice)
	case near(first, origin) && near(last, origin+length-dx):
		return fmt.Sprintf("%s, as on a periodic grid, but between two ends %s: check equation.boundary, or else all is half a cell off", found, due), nil
	}
	return fmt.Sprintf("%s, but %s: check equation.origin and equation.length", found, due), nil
}

const averageAdvice = "take the mean of each two neighbours, which leaves one point fewer"

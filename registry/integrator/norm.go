package integrator

import "math"

// holdNorm takes back what the step of lane i added to Σ(v - mean)² beyond the work of its rates.
//
// An explicit step adds 2h·Σ b[s]·(stage s · its rate), which a bounded rate keeps within
// the work of the forcing, and an excess of fourth order in h. That is little, but over the
// many steps of a stiff rollout it can feed a blow-up. So v shrinks about its mean by the excess.
// The last rate serves for the shrunk state too, as their product keeps its sign.
func (b *batch) holdNorm(i int) {
	lanes, cells, next := len(b.lanes), float64(b.grid.Cells), b.next
	first, second, third := b.rates[0][:len(next)], b.rates[1][:len(next)], b.rates[2][:len(next)]

	var excess, sum, sumFirst, sumSecond, sumThird float64
	for j := i; j < len(next); j += lanes {
		excess += excessOfSquare(first[j], second[j], third[j])
		sum, sumFirst, sumSecond, sumThird = sum+next[j], sumFirst+first[j], sumSecond+second[j], sumThird+third[j]
	}
	h, mean := b.lanes[i].step, sum/cells
	if excess = h * h * (excess - excessOfSquare(sumFirst, sumSecond, sumThird)/cells); excess <= 0 {
		return
	}

	var spread float64
	for j := i; j < len(next); j += lanes {
		spread += (next[j] - mean) * (next[j] - mean)
	}
	scale := math.Sqrt(max(0, 1-excess/spread))
	for j := i; j < len(next); j += lanes {
		next[j] = mean + scale*(next[j]-mean)
	}
}

// excessOfSquare is Σ (b[r]·b[s] - 2·b[r]·a[r][s])·rate[r]·rate[s] for the tableau: the excess of one value's square, over h².
func excessOfSquare(first, second, third float64) float64 {
	rate := 2.0/9*first + 1.0/3*second + 4.0/9*third
	return rate*rate - second*(1.0/3*first+2.0/3*third)
}

package native

import (
	"math"
	"slices"

	"coarsegrain/registry/form"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
)

// reference is the model as its documentation defines it: one state at a time,
// in float64, sharing no code with the engine.
type reference struct {
	*variant.Model
	weights []float64
	forcing []float64 // of the present step
}

var activations = map[string]func(float64) float64{
	variant.ReLU: func(x float64) float64 { return max(0, x) },
	variant.Tanh: math.Tanh,
	variant.GELU: func(x float64) float64 { return x / 2 * (1 + math.Tanh(math.Sqrt(2/math.Pi)*(x+0.044715*x*x*x))) },
}

func wrapped(v []float64, i int) float64 { return v[(i%len(v)+len(v))%len(v)] }

func (r reference) network(v []float64) [][]float64 {
	signal := [][]float64{slices.Clone(v)}
	for i := range v {
		signal[0][i] /= r.InputScale
	}
	if r.Network.Forced {
		signal = append(signal, moved(make([]float64, len(v)), r.TimeStep/r.InputScale, r.forcing))
	}
	for l, m := range r.Network.Matrices() {
		weight := func(row, output int) float64 { return r.weights[m.Offset+row*m.Outputs+output] }
		next := make([][]float64, m.Outputs)
		for o := range next {
			for i := range v {
				sum := weight(m.Rows()-1, o)
				for row := range m.Rows() - 1 {
					sum += weight(row, o) * wrapped(signal[row/m.Taps], i+row%m.Taps-m.Taps/2)
				}
				if l < r.Network.Layers-1 {
					sum = activations[r.Network.Activation](sum)
				}
				next[o] = append(next[o], sum)
			}
		}
		signal = next
	}
	return signal
}

func (r reference) quantities(v []float64) [][]float64 {
	apply := func(taps []form.Tap, i int) (sum float64) {
		for _, tap := range taps {
			sum += tap.Weight * wrapped(v, i+tap.Offset[0])
		}
		return sum
	}
	z, quantities := r.network(v), make([][]float64, len(r.Form.Quantities))
	for i := range v {
		for k, q := range r.Form.Quantities {
			quantities[k] = append(quantities[k], apply(q.Taps, i))
		}
		for m, term := range r.Form.Terms {
			quantities[term.Quantity][i] += z[m][i] * (apply(term.Taps, i) + term.Constant)
		}
	}
	return quantities
}

func (r reference) rate(v []float64) []float64 {
	quantities, formula, values := r.quantities(v), make([]float64, len(v)), map[string]float64{}
	for i := range v {
		for k, q := range r.Form.Quantities {
			values[q.Name] = quantities[k][i]
		}
		formula[i] = r.Form.Formula().Eval(values)
	}
	if !r.Form.Conserves() {
		return formula
	}
	rate := make([]float64, len(v))
	for i := range rate {
		rate[i] = -(wrapped(formula, i+1) - formula[i]) / r.Form.Axes[0].Dx
	}
	return rate
}

func moved(v []float64, by float64, direction []float64) []float64 {
	v = slices.Clone(v)
	for i := range v {
		v[i] += by * direction[i]
	}
	return v
}

func (r reference) predictions(l loss.Loss, start []float64, forcings [][]float64) (predictions [][]float64) {
	switch l.Name {
	case loss.TimeDerivative:
		return [][]float64{r.rate(start)}
	case loss.Integrated:
		v := start
		for range l.Steps {
			v = moved(v, l.Dt, r.rate(moved(v, l.Dt/2, r.rate(v))))
			predictions = append(predictions, moved(v, -1, start))
		}
		return predictions
	case loss.Step:
		v := start
		for step := range l.AllSteps() {
			r.forcing = forcings[step]
			v = moved(v, l.Dt/2, r.forcing)
			if v = moved(moved(v, l.Dt, r.rate(v)), l.Dt/2, r.forcing); (step+1)%max(1, l.Substeps) == 0 {
				predictions = append(predictions, moved(v, -1, start))
			}
		}
		return predictions
	case loss.Rollout:
		v, f := start, func(v []float64) []float64 { return moved(r.rate(v), 1, forcings[0]) }
		for range l.Steps {
			k1 := f(v)
			k2 := f(moved(v, l.Dt/2, k1))
			k3 := f(moved(v, l.Dt/2, k2))
			k4 := f(moved(v, l.Dt, k3))
			v = moved(v, l.Dt/6, moved(moved(k1, 1, k4), 2, moved(k2, 1, k3)))
			predictions = append(predictions, moved(v, -1, start))
		}
		return predictions
	}
	return r.quantities(start)
}

func (r reference) loss(o loss.Objective, examples *loss.Examples, batch []int32) (sum float64) {
	power := map[bool]float64{false: 2, true: 1}[o.Absolute]
	for _, n := range batch {
		forcings := slices.Repeat([][]float64{make([]float64, examples.Cells)}, o.Forcings())
		for step := 0; o.Forced && step < len(forcings); step++ {
			forcings[step] = widened(examples.Label(int(n), o.Steps+step))
		}
		for k, prediction := range r.predictions(o.Loss, widened(examples.Input(int(n))), forcings) {
			for i, label := range examples.Label(int(n), o.Channels[k]) {
				sum += o.Weights[k] * math.Pow(math.Abs(prediction[i]-float64(label)), power)
			}
		}
	}
	return sum / float64(len(batch)*examples.Cells)
}

func widened(x []float32) []float64 {
	wide := make([]float64, len(x))
	for i := range x {
		wide[i] = float64(x[i])
	}
	return wide
}

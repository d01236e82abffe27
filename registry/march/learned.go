package march

import (
	"context"
	"math"
	"slices"

	"coarsegrain/registry/axis"

	"coarsegrain/registry/form"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// A Model takes steps of one length, by one of three means.
type Model struct {
	Grid equation.Grid
	Step float64
	// Formula sets dst to the values of a learned step's Contributions, as form.Sum takes
	// them, from q with its coefficients and F. Each field has at most one flux and one source.
	Formula       func(dst, q, force []float32, lanes int) error
	Contributions []form.Contribution
	// Advance, in place of Formula, is any solver. It takes each problem one step on.
	Advance func(context.Context, []integrator.Problem, integrator.Outputs, integrator.Observer) (divergedAfter []float64, err error)
	// Leaper, in place of both, also does the guard's work.
	Leaper Leaper
	// Guard is nil for none.
	Guard *Guard
}

// stepRounding is the share of its time by which an output may miss the end of a step.
const stepRounding = 1e-9

// Solve has the meaning of integrator.Solve, for one batch. An output between two steps
// lies on the straight line between them.
func (m Model) Solve(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
	lanes, reach := len(problems), 0
	if m.Guard != nil {
		reach = m.Guard.Reach
	}
	b := newBatch(m.Grid, lanes, reach)
	divergedAfter, err := b.begin(problems, observe)
	if err != nil {
		return nil, err
	}
	take, between := m.stepper(ctx, b, problems, out), make([]float64, len(b.v))
	for step, output := 0, 1; output < out.Count && slices.ContainsFunc(divergedAfter, math.IsNaN); step++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		} else if err := take(step); err != nil {
			return nil, err
		}
		for ; output < out.Count; output++ {
			row, share := b.next, float64(output)*out.Interval/m.Step-float64(step)
			if slack := stepRounding * float64(step+1); share > 1+slack {
				break
			} else if share < 1-slack {
				row = between
				simd.Combine(row, []float64{1 - share, share}, [][]float64{b.v, b.next})
			}
			for lane := range problems {
				switch {
				case !math.IsNaN(divergedAfter[lane]):
				case b.get(row, lane):
					observe(lane, output, b.state)
				default:
					if divergedAfter[lane] = float64(output-1) * out.Interval; b.get(b.v, lane) {
						fail(&problems[lane], b.state, float64(step)*m.Step)
					}
				}
			}
		}
		b.v, b.next = b.next, b.v
	}
	return divergedAfter, nil
}

// stepper returns what sets next after the step of a number.
func (m Model) stepper(ctx context.Context, b *batch, problems []integrator.Problem, out integrator.Outputs) func(step int) error {
	driver, times, steps := b.newDriver(problems, m.Grid), make([]float64, b.lanes), slices.Repeat([]float64{m.Step}, b.lanes)
	drive := func(step int) error {
		for lane, p := range problems {
			times[lane] = p.Start + float64(step)*m.Step
		}
		return driver(times, steps)
	}
	if m.Leaper != nil {
		return m.byLeaps(b, problems, out, drive)
	}
	b.setSteps(steps)
	watch, values := m.Guard.watch(b, m.Step), simd.Aligned[float32](len(m.Contributions)*m.Grid.Mesh().Faces().Count()*b.lanes)
	return func(step int) error {
		if err := drive(step); err != nil {
			return err
		}
		b.addHalfForce()
		if err := m.advance(ctx, b, values, problems, times); err != nil {
			return err
		}
		watch.check()
		return nil
	}
}

// advance sets next and rounded.
func (m Model) advance(ctx context.Context, b *batch, values []float32, problems []integrator.Problem, times []float64) error {
	if m.Formula == nil {
		return m.advanceBySolver(ctx, b, problems, times)
	}
	err := m.Formula(values, b.withCoefficients(), b.force, b.lanes)
	if b.mesh.Dimensions() > 1 {
		b.updatePlane(m.Contributions, values)
		return err
	}
	n := b.axis.Cells * b.lanes
	for field := range b.fields {
		flux, source := b.flux[field*(n+b.lanes):], b.force[field*n:][:n] // that flux stays 0
		for i, c := range m.Contributions {
			switch row := values[i*(n+b.lanes):][:n+b.lanes]; {
			case c.Field != field:
			case c.Axis == form.Source:
				simd.Add(row[:n], row, source)
				source = row
			default:
				axis.Finish(b.axis, field, row, b.lanes)
				flux = row
			}
		}
		b.update(field, flux, source)
	}
	return err
}

func (m Model) advanceBySolver(ctx context.Context, b *batch, problems []integrator.Problem, times []float64) error {
	from := make([]integrator.Problem, len(problems))
	for lane, p := range problems {
		b.get(b.v, lane)
		from[lane] = integrator.Problem{Start: times[lane], Initial: slices.Clone(b.state), Forcing: p.Forcing}
		b.state[0] = math.NaN() // unless it arrives
		b.set(b.next, lane, b.state)
	}
	_, err := m.Advance(ctx, from, integrator.Outputs{Interval: m.Step, Count: 2}, func(lane, output int, v []float64) {
		if output == 1 {
			b.set(b.next, lane, v)
		}
	})
	return err
}

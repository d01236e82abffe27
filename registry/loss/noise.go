package loss

import "math/rand/v2"

// AddNoise adds white noise of that standard deviation to each input. A label of
// Rollout or Step is the change that leads to the true state, so it loses the noise, and a
// model learns to undo it. Other labels stay as they are.
func (x *Examples) AddNoise(l Loss, deviation float64) {
	random := rand.New(rand.NewPCG(0, 1))
	for n := range x.Count {
		input := x.Input(n)[:x.FieldCount()*x.Cells]
		for i := range input {
			noise := float32(deviation * random.NormFloat64())
			input[i] += noise
			for step := 0; l.Forcings() > 0 && step < l.Steps; step++ {
				x.Label(n, step*x.FieldCount()+i/x.Cells)[i%x.Cells] -= noise
			}
		}
	}
}

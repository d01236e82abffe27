package xla

import (
	"fmt"
	"testing"

	"coarsegrain/registry/variant"
)

var paperShape = variant.Shape{Layers: 3, Filters: 32, Kernel: 5, Activation: variant.ReLU}

// BenchmarkGradient takes batches of the recipes fast and paper.
func BenchmarkGradient(b *testing.B) {
	s := burgersSample(b, paperVariant, paperShape, 32)
	trainer := must(open(b).Acquire().Trainer(s.model, s.objective, s.examples))(b)
	defer trainer.Close()
	for _, points := range []int{4096, 65536} {
		batch, gradient := make([]int32, points/32), make([]float32, len(s.weights))
		must(trainer.Gradient(s.weights, batch, gradient))(b) // compiles
		b.Run(fmt.Sprint(points), func(b *testing.B) {
			for b.Loop() {
				must(trainer.Gradient(s.weights, batch, gradient))(b)
			}
		})
	}
}

func BenchmarkRate(b *testing.B) {
	s, d := burgersSample(b, paperVariant, paperShape, 32), open(b).Acquire()
	for _, lanes := range []int{20, 50, 100} {
		p := must(d.Predictor(s.model, s.weights, 32, lanes))(b)
		v, rates := widen(s.normal(32*lanes, 1)), make([]float64, 32*lanes)
		b.Run(fmt.Sprint(lanes), func(b *testing.B) {
			for b.Loop() {
				if err := p.Rate(rates, v, lanes); err != nil {
					b.Fatal(err)
				}
			}
		})
		p.Close()
	}
}

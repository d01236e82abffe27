package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

var specialArguments = []float64{
	0, math.Copysign(0, -1), 1, -1, math.Inf(1), math.Inf(-1), math.NaN(), math.MaxFloat32, -math.MaxFloat32,
	0x1p-149, -0x1p-149, 0x1p-126, 1e-40, 88.72, 88.73, -87.4, -100, -103.9, -104.1, 1 + 0x1p-23, 1 - 0x1p-24, math.Sqrt2,
}

func signOf(x float64) float64 { return choose(x == 0 || math.IsNaN(x), x, math.Copysign(1, x)) }

func TestFunctionsAgreeWithPackageMath(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range append(lengths, 100000) {
			checkFunctions[float32](t, random, n, 2)
			checkFunctions[float64](t, random, n, 0)
		}
	})
}

// checkFunctions lets Exp and Log be off by so many float32 numbers.
func checkFunctions[T Float](t *testing.T, random *rand.Rand, n, slack int) {
	x := noise[T](random, n)
	for i := range x {
		switch random.IntN(4) {
		case 0:
			x[i] = T(specialArguments[random.IntN(len(specialArguments))])
		case 1:
			x[i] = T(math.Float32frombits(random.Uint32()))
		case 2:
			x[i] *= 50
		}
	}
	for _, f := range []struct {
		name   string
		kernel func(dst, x []T)
		exact  func(float64) float64
		slack  int
	}{
		{"Abs", Abs[T], math.Abs, 0}, {"Sign", Sign[T], signOf, 0}, {"Sqrt", Sqrt[T], math.Sqrt, 0},
		{"Exp", Exp[T], math.Exp, slack}, {"Log", Log[T], math.Log, slack},
	} {
		dst, alone := guarded[T](t, random, n), make([]T, 1)
		copy(dst, x)
		f.kernel(dst, dst)
		for i, got := range dst {
			if want := T(f.exact(float64(x[i]))); !within(float64(got), float64(want), f.slack) {
				t.Fatalf("%s(%v) = %v, want %v", f.name, x[i], got, want)
			}
			if f.kernel(alone, x[i:]); !within(float64(got), float64(alone[0]), 0) {
				t.Fatalf("%s(%v) = %v at place %d, but %v alone", f.name, x[i], got, i, alone[0])
			}
		}
	}
}

func within(got, want float64, slack int) bool {
	if math.IsNaN(want) {
		return math.IsNaN(got)
	}
	if slack == 0 || want == 0 || math.IsInf(want, 0) {
		return math.Float64bits(got) == math.Float64bits(want)
	}
	apart := int64(math.Float32bits(float32(got))) - int64(math.Float32bits(float32(want)))
	return max(apart, -apart) <= int64(slack)
}

package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

func checkRoutine[T Float](t *testing.T, random *rand.Rand) {
	for _, n := range []int{256, 257, 301, 777} {
		const x, y, kept, dst = 0, 1, 2, 3
		r := NewRoutine[T]([]bool{x: true, y: true, kept: false, dst: true})
		for _, i := range []struct {
			op     Op
			row    int
			factor T
		}{
			{OpLoad, x, 0}, {OpAbs, x, 0}, {OpSqrt, x, 0}, {OpMul, y, 0}, {OpMin, x, 0}, {OpMaxFrom, y, 0}, {OpStore, kept, 0},
			{OpFirst, x, 2}, {OpNext, y, 3}, {OpMax, y, 0}, {OpMinFrom, kept, 0}, {OpScale, x, 0.5}, {OpSecond, kept, -1}, {OpOperand, x, 0.25},
			{OpSelect, x, 0}, {OpOperand, y, 0}, {OpOperand, kept, 0}, {OpDiv, y, 0}, {OpDivFrom, x, 0}, {OpStore, dst, 0},
		} {
			r.Add(i.op, i.row, i.factor)
		}
		rows := [][]T{noise[T](random, n), noise[T](random, n), guarded[T](t, random, 256), guarded[T](t, random, n)}
		r.Run(rows, n)
		expect(t, "Routine", rows[dst], 500, func(i int) float64 {
			a, b := float64(rows[x][i]), float64(rows[y][i])
			value := max(b, min(math.Sqrt(math.Abs(a))*b, a))
			if a > b {
				value = min(value, max(2*a+3*b, b))/8 - value
			}
			return a / (value / b)
		})
	}
}

func TestARoutineFollowsItsInstructions(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		checkRoutine[float32](t, random)
		checkRoutine[float64](t, random)
	})
}

package simd

import (
	"math"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"unsafe"
)

// lengths cover empty rows, masked tails, single vectors and unrolled loops.
var lengths = []int{0, 1, 3, 7, 8, 15, 16, 17, 33, 64, 71, 130, 301}

// atEveryLevel runs test once for each level that the processor supports.
func atEveryLevel(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	defer func(best Level) { level = best }(level)
	for _, level = range supported {
		t.Run(level.String(), func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 2))) })
	}
}

// noise returns n normal numbers at an arbitrary alignment.
func noise[T Float](random *rand.Rand, n int) []T {
	row := Aligned[T](n + 16)[random.IntN(16):][:n:n]
	for i := range row {
		row[i] = T(random.NormFloat64())
	}
	return row
}

const sentinel = -12345

// guarded returns a row of sentinels, and fails the test at its end if anything
// was written on either side of the row.
func guarded[T Float](t *testing.T, random *rand.Rand, n int) []T {
	margin := 32 + random.IntN(16)
	memory := Aligned[T](n + 2*margin)
	for i := range memory {
		memory[i] = sentinel
	}
	t.Cleanup(func() {
		for i, x := range memory {
			if (i < margin || i >= margin+n) && x != sentinel {
				t.Errorf("stray write at %d, beside a row of %d", i-margin, n)
			}
		}
	})
	return memory[margin:][:n:n]
}

// expect holds each element of got to want, within some roundings of a number near 1.
func expect[T Float](t *testing.T, what string, got []T, roundings float64, want func(i int) float64) {
	t.Helper()
	epsilon := 0x1p-52
	if unsafe.Sizeof(T(0)) == 4 {
		epsilon = 0x1p-23
	}
	for i, x := range got {
		w := want(i)
		if near := math.Abs(float64(x)-w) <= roundings*epsilon*max(1, math.Abs(w)); !near {
			t.Fatalf("%s: element %d of %d is %v, want %v", what, i, len(got), x, w)
		}
	}
}

func TestAlignedStartsOnACacheLine(t *testing.T) {
	for n := 1; n < 100; n++ {
		if row := Aligned[float32](n); len(row) != n || uintptr(unsafe.Pointer(&row[0]))%cacheLine != 0 {
			t.Fatalf("Aligned(%d) has %d elements at %p", n, len(row), &row[0])
		}
	}
}

func TestSwitchedOffFeaturesAreNotUsed(t *testing.T) {
	forbidden := map[string][]Level{"cpu.avx512f=off": {AVX512}, "cpu.avx2=off": {AVX2, AVX512}, "cpu.fma=off": {AVX2, AVX512}}
	for option, levels := range forbidden {
		for _, l := range levels {
			if strings.Contains(os.Getenv("GODEBUG"), option) && InUse() == l {
				t.Errorf("kernels use %v despite %s", l, option)
			}
		}
	}
	t.Logf("kernels use %v", InUse())
}

func TestAShortRowPanicsWithBothLengths(t *testing.T) {
	defer func() {
		if got, want := recover(), "simd: a row has 3 elements where 4 are needed"; got != want {
			t.Errorf("got %v, want %q", got, want)
		}
	}()
	Add(make([]float64, 4), make([]float64, 4), make([]float64, 3))
}

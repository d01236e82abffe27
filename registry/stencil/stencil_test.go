package stencil

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestStandardMatchesTheAuthorsCode(t *testing.T) {
	var cases []struct {
		Discretization        Discretization
		Derivative            int
		Offsets, Coefficients []float64
	}
	text, err := os.ReadFile("testdata/stencils.json")
	if err == nil {
		err = json.Unmarshal(text, &cases)
	}
	if err != nil || len(cases) != 20 {
		t.Fatalf("read %d cases: %v", len(cases), err)
	}
	for _, c := range cases {
		s, err := Standard(c.Discretization, c.Derivative, len(c.Offsets))
		if err != nil || s.First != int(math.Floor(c.Offsets[0])) || !floats.EqualApprox(s.Coefficients, c.Coefficients, 1e-10) {
			t.Errorf("got %v, %v; want %+v", s, err, c)
		}
	}
}

// moment applies coefficients to the samples or cell means of (x - at)^power, and
// returns also the size of the terms, which bounds the rounding.
func moment(d Discretization, first int, coefficients []float64, at float64, power int) (sum, size float64) {
	p := float64(power)
	for j, c := range coefficients {
		x := float64(first+j) - at
		value := math.Pow(x, p)
		if d == FiniteVolume {
			value = (math.Pow(x+1, p+1) - math.Pow(x, p+1)) / (p + 1)
		}
		sum, size = sum+c*value, size+math.Abs(c*value)
	}
	return sum, size
}

func expectMoment(t *testing.T, d Discretization, first int, coefficients []float64, at float64, power int, want float64) {
	t.Helper()
	got, size := moment(d, first, coefficients, at, power)
	if near := math.Abs(got-want) <= 1e-13*max(size, 1); !near {
		t.Errorf("%s %v on x^%d gives %g, want %g", d, coefficients, power, got, want)
	}
}

func discretizationOf(size int) Discretization {
	return []Discretization{FiniteVolume, FiniteDifference}[size%2]
}

func TestStandardIsExactOnPolynomials(t *testing.T) {
	for _, size := range []int{1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 33, 64, MaxSize} {
		for derivative := range min(size, 5) {
			d := discretizationOf(size)
			s, err := Standard(d, derivative, size)
			if err != nil {
				t.Fatal(err)
			}
			for power := range size {
				want := 0.0
				if power == derivative {
					want = math.Gamma(float64(derivative + 1))
				}
				expectMoment(t, d, s.First, s.Coefficients, 0, power, want)
			}
		}
	}
}

func TestNullSpaceIsOrthonormalAndImposesNoMoreThanItMust(t *testing.T) {
	for _, size := range []int{4, 5, 6, 7, 12, MaxSize} {
		for derivative := range 4 {
			for accuracy := 1; accuracy <= min(3, size-derivative); accuracy++ {
				d, equations := discretizationOf(size), derivative+accuracy
				rows, err := NullSpace(d, derivative, accuracy, size)
				if err != nil || len(rows) != size-equations {
					t.Fatalf("derivative %d, accuracy %d, size %d: %d rows, %v", derivative, accuracy, size, len(rows), err)
				}
				for i, row := range rows {
					for power := range equations {
						expectMoment(t, d, -(size / 2), row, 0, power, 0)
					}
					overlaps, want := make([]float64, len(rows)), make([]float64, len(rows))
					for j := range rows {
						overlaps[j] = floats.Dot(row, rows[j])
					}
					if want[i] = 1; !floats.EqualApprox(overlaps, want, 1e-14) {
						t.Errorf("size %d: row %d has overlaps %v", size, i, overlaps)
					}
				}
			}
		}
	}
}

// Stored weights mean nothing against another basis of the same space.
func TestNullSpaceIsTheGramPolynomials(t *testing.T) {
	rows, _ := NullSpace(FiniteVolume, 0, 1, 6)
	for i, want := range [][]float64{
		{-5, -3, -1, 1, 3, 5}, {5, -1, -4, -4, -1, 5}, {-5, 7, 4, -4, -7, 5}, {1, -3, 2, 2, -3, 1}, {-1, 5, -10, 10, -5, 1},
	} {
		if floats.Scale(1/floats.Norm(want, 2), want); !floats.EqualApprox(rows[i], want, 1e-15) {
			t.Errorf("row %d is %v, want %v", i, rows[i], want)
		}
	}
}

func TestInterpolating(t *testing.T) {
	cubic, _, err := Interpolating(0.5, 4, 1)
	if err != nil || cubic.First != -1 || !slices.Equal(cubic.Coefficients, []float64{-1.0 / 16, 9.0 / 16, 9.0 / 16, -1.0 / 16}) {
		t.Errorf("the cubic at the midpoint is %v, %v", cubic, err)
	}
	const position, size, accuracy = 0.375, 6, 2
	s, null, err := Interpolating(position, size, accuracy)
	if err != nil || len(null) != size-accuracy {
		t.Fatalf("%d rows, %v", len(null), err)
	}
	for power := range size {
		expectMoment(t, FiniteDifference, s.First, s.Coefficients, position, power, math.Pow(0, float64(power)))
	}
	for _, row := range null {
		for power := range accuracy {
			expectMoment(t, FiniteDifference, s.First, row, position, power, 0)
		}
	}
}

func TestRefusals(t *testing.T) {
	nullSpace := func(d Discretization, derivative, accuracy, size int) error {
		_, err := NullSpace(d, derivative, accuracy, size)
		return err
	}
	interpolating := func(position float64, size int) error {
		_, _, err := Interpolating(position, size, 1)
		return err
	}
	for want, err := range map[string]error{
		"a finite-volume stencil has an even size, not 5 (try 6)":                      nullSpace(FiniteVolume, 0, 1, 5),
		"a finite-difference stencil has an odd size, not 6 (try 7)":                   nullSpace(FiniteDifference, 0, 1, 6),
		"derivative 3 at accuracy order 2 needs a stencil of at least 6 points, not 4": nullSpace(FiniteVolume, 3, 2, 4),
		"derivative 0 at accuracy order -1: an order cannot be negative":               nullSpace(FiniteVolume, 0, -1, 4),
		"a stencil has 1 to 65 points, not 66":                                         nullSpace(FiniteVolume, 0, 1, 66),
		`unknown discretization "fv"`:                                                  nullSpace("fv", 0, 1, 4),
		"position NaN does not lie between two points":                                 interpolating(math.NaN(), 4),
		"an interpolating stencil has an even size, not 5 (try 6)":                     interpolating(0.5, 5),
	} {
		if err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

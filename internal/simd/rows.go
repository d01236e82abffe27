package simd

// In this file, inputs are at least as long as dst, and dst may be one of them.

// Combine sets dst[i] = Σ_j coefficients[j]·rows[j][i]. With shifted views of one
// row it is a stencil; with stages, a Runge-Kutta step.
func Combine[T Float](dst, coefficients []T, rows [][]T) {
	need(len(rows), coefficients)
	need(len(dst), rows...)
	combine(dst, coefficients, rows)
}

// Scale sets dst = c·x.
func Scale[T Float](dst []T, c T, x []T) { Combine(dst, []T{c}, [][]T{x}) }

// Add sets dst = a + b.
func Add[T Float](dst, a, b []T) { need(len(dst), a, b); add(dst, a, b) }

// Sub sets dst = a - b.
func Sub[T Float](dst, a, b []T) { need(len(dst), a, b); sub(dst, a, b) }

// Mul sets dst = a·b.
func Mul[T Float](dst, a, b []T) { need(len(dst), a, b); mul(dst, a, b) }

// Div sets dst = a/b.
func Div[T Float](dst, a, b []T) { need(len(dst), a, b); div(dst, a, b) }

// Min sets dst to a where a < b, and to b elsewhere, NaN included.
func Min[T Float](dst, a, b []T) { need(len(dst), a, b); lesser(dst, a, b) }

// Max sets dst to a where a > b, and to b elsewhere, NaN included.
func Max[T Float](dst, a, b []T) { need(len(dst), a, b); greater(dst, a, b) }

// MulAdd sets dst = a·b + c.
func MulAdd[T Float](dst, a, b, c []T) { need(len(dst), a, b, c); mulAdd(dst, a, b, c) }

// SelectLessEqual sets dst to then where a ≤ b, and to otherwise elsewhere.
func SelectLessEqual[T Float](dst, a, b, then, otherwise []T) {
	need(len(dst), a, b, then, otherwise)
	selectLessEqual(dst, a, b, then, otherwise)
}

// Dot returns Σ a[i]·b[i].
func Dot(a, b []float32) (sum float32) {
	need(len(a), b)
	dot(&sum, a, b)
	return sum
}

func combinePlain[T Float](dst, coefficients []T, rows [][]T) {
	for i := range dst {
		var sum T
		for j, row := range rows {
			sum += coefficients[j] * row[i]
		}
		dst[i] = sum
	}
}

func addPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

func subPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

func mulPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

func divPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

func choose[T any](condition bool, then, otherwise T) T {
	if condition {
		return then
	}
	return otherwise
}

func lesserPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = choose(a[i] < b[i], a[i], b[i])
	}
}

func greaterPlain[T Float](dst, a, b []T) {
	for i := range dst {
		dst[i] = choose(a[i] > b[i], a[i], b[i])
	}
}

func mulAddPlain[T Float](dst, a, b, c []T) {
	for i := range dst {
		dst[i] = a[i]*b[i] + c[i]
	}
}

func selectLessEqualPlain[T Float](dst, a, b, then, otherwise []T) {
	for i := range dst {
		dst[i] = choose(a[i] <= b[i], then[i], otherwise[i])
	}
}

func dotPlain(sum *float32, a, b []float32) {
	total := 0.0
	for i := range a {
		total += float64(a[i]) * float64(b[i])
	}
	*sum = float32(total)
}

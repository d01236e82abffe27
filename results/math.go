package results

import (
	"errors"
	"math"

	"github.com/mattn/go-sqlite3"
)

// addMathFunctions supplies those that the sqlite3 shell has, and the driver
// only under a build tag. As there, what is undefined comes out as NULL.
func addMathFunctions(conn *sqlite3.SQLiteConn) error {
	var err error
	for name, f := range map[string]func(float64) float64{
		"sqrt": math.Sqrt, "exp": math.Exp, "ln": math.Log, "log": math.Log10, "log10": math.Log10, "log2": math.Log2,
		"floor": math.Floor, "ceil": math.Ceil,
	} {
		err = errors.Join(err, conn.RegisterFunc(name, func(x any) float64 { return f(number(x)) }, true))
	}
	for _, name := range []string{"pow", "power"} {
		err = errors.Join(err, conn.RegisterFunc(name, func(x, y any) float64 { return math.Pow(number(x), number(y)) }, true))
	}
	return err
}

func number(value any) float64 {
	switch x := value.(type) {
	case int64:
		return float64(x)
	case float64:
		return x
	}
	return math.NaN()
}

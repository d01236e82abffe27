package expression

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A hint says what to write for a spelling of SymPy, NumPy, MATLAB, Mathematica or
// LaTeX. It is looked for only where a formula fails, so it takes no name from a user.
type hint struct {
	pattern *regexp.Regexp
	advice  func(match []string) string
}

const (
	word      = `([\pL_][\pL\d_]*)`
	library   = `(?:(?:np|numpy|jnp|math|sp|sym|sympy|scipy|special|torch|tf)\.)+`
	opening   = `\s*[(\[]\s*`
	closing   = `\s*[)\]]`
	asChoice  = "if(a < b, then, otherwise)"
	noTime    = "an expression holds no derivative in t: give the flux J and the source S of q_t + J_x = S, and make q_t a field of its own if the equation is of second order"
	oneAxis   = "a derivative along y needs an equation in two dimensions"
	byLet     = "only a name has derivatives: give the expression one under let, such as w, and write w_x or w_xx"
	byNesting = "if takes one comparison: nest them, as in if(a < x, if(x < b, 1, 0), 0)"
)

func say(pattern, advice string) hint {
	return hint{regexp.MustCompile(`^(?:` + pattern + `)`), func([]string) string { return advice }}
}

func derive(pattern string, advice func(match []string) string) hint {
	return hint{regexp.MustCompile(`^(?:` + pattern + `)`), advice}
}

// function is a hint for a call, with or without its library.
func function(names, advice string) hint {
	return say(`(?:`+library+`)?(?i:`+names+`)`+opening, advice)
}

// hintsAtFault match from the place where a formula fails. The first to match counts.
var hintsAtFault = []hint{
	derive(`(?:`+library+`)?(?:diff|Derivative|D)`+opening+word+`(?:[(\[][xt, ]*[)\]])?\s*,([xyt\d, (){}]*)`, func(m []string) string { return derivativeBy(m[1], m[2]) }),
	derive(`(?:`+library+`)?(?i:laplace|laplacian|lap|del2|d2_dx2|dxx)`+opening+word+`\s*[,)\]]`, func(m []string) string { return derivativeBy(m[1], "xx") }),
	derive(`(?:`+library+`)?(?i:grad|gradient|div|divergence|diff|d_dx|ddx|dx)`+opening+word+`\s*[,)\]]`, func(m []string) string { return derivativeBy(m[1], "x") }),
	function(`diff|derivative|laplace|laplacian|del2|grad|gradient|div|divergence|d_dx|ddx|dx`, byLet),
	say(`D\s*\[|[d∂]\s*/\s*[d∂]x|∂_?x\s*\(|∇\s*[·⋅(]`, byLet),
	derive(`[d∂](?:\^?\d|[²³⁴])?(\pL[\pL\d]*?)\s*[/_]?\s*[d∂]([xyt])(?:\^?(\d)|([²³⁴]))?(?:\b|$|\s)`, func(m []string) string {
		return derivativeBy(m[1], m[2]+m[3]+strings.NewReplacer("²", "2", "³", "3", "⁴", "4").Replace(m[4]))
	}),
	derive(`(?:Δ|∆|∇²|∇\^2|∇\*\*2)\s*\(?([a-zA-Z]\w*)`, func(m []string) string {
		if m[1] == "x" || m[1] == "t" {
			return "an equation cannot depend on the grid or the time step"
		}
		return derivativeBy(m[1], "xx")
	}),
	derive(`∇\s*`+word, func(m []string) string { return derivativeBy(m[1], "x") }),
	derive(`∂_?([xyt]+)\s+`+word, func(m []string) string { return derivativeBy(m[2], m[1]) }),
	derive(`(\pL[\pL\d]*)_\{([xyt]+)\}`, func(m []string) string { return derivativeBy(m[1], m[2]) }),

	function(`heaviside|heavisidetheta|unitstep|step`, "write a step at a as if(x < a, 0, 1)"),
	function(`where|piecewise|select|ifelse|which|boole`, "write "+asChoice+", nested for more cases"),
	function(`diracdelta|dirac`, "write a narrow bump, such as exp(-(x/w)^2)/(w*sqrt(pi))"),
	function(`rational|frac`, "write a fraction as 1/2, which is 0.5"),
	function(`integer|float|float32|float64|double`, "write the number alone"),
	function(`maximum|fmax`, "write max(a, b)"),
	function(`minimum|fmin`, "write min(a, b)"),
	function(`clip|clamp`, "write min(max(a, low), high)"),
	function(`power|pow`, "write a power as a^b"),
	function(`square`, "write a square as a^2"),
	function(`cbrt`, "write a^(1/3)"),
	function(`fabs|absolute`, "write abs(a)"),
	function(`sgn|signum`, "write sign(a)"),
	function(`log10`, "write log(a)/log(10)"),
	function(`log2`, "write log(a)/log(2)"),
	function(`erfc`, "write 1 - erf(a)"),
	function(`zeros|ones|zeros_like|ones_like|full_like`, "write the number alone: it holds at every x"),
	say(`(?:`+library+`)?(?:random\.\w+|(?i:rand|randn|random|randomreal|uniform))`+opening, "give the random number or signal a name under random, and write that name"),
	say(`lambda\b[\w, ]*:|@\(`, "write the expression alone, with no list of arguments"),
	say(`E\s*(?:\^|\*\*)`, "write exp(a)"),
	derive(library+word, func(m []string) string {
		if Reserved(m[1]) || m[1] == "e" || m[1] == "E" {
			return fmt.Sprintf("write %s, with no library before it", strings.ToLower(m[1]))
		}
		return fmt.Sprintf("write no library before a name; and %s is not known here", m[1])
	}),
	derive(word+`\s*\[`, func(m []string) string {
		if Reserved(m[1]) {
			return fmt.Sprintf("write round brackets, as in %s(...)", strings.ToLower(m[1]))
		}
		return ""
	}),

	derive(`\.([*/^])`, func(m []string) string {
		return "write " + m[1] + ", with no dot: every operation is taken point by point"
	}),
	say(`if\b.*\belse\b|\?`, "write "+asChoice),
	say(`&&?|\|\||and\b|or\b`, byNesting),
	say(`\\[a-zA-Z]+`, "write no LaTeX: a fraction is a/b, and a Greek letter is a plain name such as nu"),
}

// hintsAfterName match from the name that ends where a formula fails.
var hintsAfterName = []hint{
	derive(word+`\.diff\(([xyt\d, ]*)\)((?:\.diff\(x\))*)`, func(m []string) string {
		return derivativeBy(m[1], m[2]+strings.Repeat("x", strings.Count(m[3], "x")))
	}),
	derive(word+`(['′″’]+)`, func(m []string) string {
		return derivativeBy(m[1], strings.NewReplacer("'", "x", "′", "x", "’", "x", "″", "xx").Replace(m[2]))
	}),
	derive(word+`[(\[]\s*(?:x|t|x\s*,\s*t|t\s*,\s*x)`+closing, func(m []string) string {
		return fmt.Sprintf("write %s alone, with no arguments, or * for a product", m[1])
	}),
}

// derivativeBy spells the derivative of a name by such variables as "x, x" or "{x, 2}".
func derivativeBy(name, variables string) string {
	order := 0
	for _, r := range variables {
		switch n, err := strconv.Atoi(string(r)); {
		case r == 't':
			return noTime
		case r == 'y':
			return oneAxis
		case r == 'x':
			order++
		case err == nil:
			order += n - 1
		}
	}
	return "write " + name + "_" + strings.Repeat("x", max(1, order))
}

var (
	nameAtEnd = regexp.MustCompile(word + `$`)
	notAlongX = regexp.MustCompile(`^(\pL[\pL\d]*)_(x*[yt][xyt]*)\b`)
)

// hinted returns the fault with a hint in place of its message, if one applies.
func hinted(text string, fault *Error) *Error {
	const longestName = 64
	try := func(hints []hint, offset int) *Error {
		for _, h := range hints {
			if m := h.pattern.FindStringSubmatch(text[offset:]); m != nil && h.advice(m) != "" {
				return &Error{offset, fmt.Sprintf("%q is not understood (%s)", spelling(m[0]), h.advice(m))}
			}
		}
		return nil
	}
	if name := nameAtEnd.FindString(text[max(0, fault.Offset-longestName):fault.Offset]); name != "" {
		if e := try(hintsAfterName, fault.Offset-len(name)); e != nil {
			return e
		}
	}
	if e := try(hintsAtFault, fault.Offset); e != nil {
		return e
	}
	if m := notAlongX.FindStringSubmatch(text[fault.Offset:]); m != nil && strings.HasPrefix(fault.Message, "unknown name") {
		return &Error{fault.Offset, fmt.Sprintf("unknown name %q (%s)", m[0], derivativeBy(m[1], m[2]))}
	}
	return fault
}

// spelling is a match without the arguments that it may have taken in.
func spelling(match string) string {
	if end := strings.IndexAny(match, "(["); end > 0 {
		match = match[:end]
	}
	if strings.HasPrefix(match, "if") && strings.HasSuffix(match, "else") {
		return "if ... else"
	}
	return strings.TrimSpace(match)
}

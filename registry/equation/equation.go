package equation

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

// Derivatives names the variables of a plain flux by their order. The fourth occurs
// only in PointRate.
var Derivatives = []string{"v", "v_x", "v_xx", "v_xxx", "v_xxxx"}

const highestInFlux = 3

// Limits on a definition, far above real use.
const (
	MinPoints      = 4
	MaxPoints      = 1 << 20
	MaxTerms       = 10_000
	MaxPlanePoints = 1 << 24
	// maxWavePoints bounds wavenumbers times points, which take 16 bytes each.
	maxWavePoints = 1 << 25
)

// An Equation is a checked Definition. It is immutable, and safe to share.
type Equation struct {
	Definition

	flux             *expression.Expr // nil unless it is plain
	general          *general         // nil if it is
	system           *System
	initial, forcing *expression.Expr // nil unless written
	timeline         *timeline        // nil unless the forcing is written in t
	reduced          *Equation
	written          *Equation // the one that this is reduced from, or itself
	// These two are found when first asked for, as a plan needs few of them.
	extrema func() []extremum
	scales  func() scales
}

// An Error is a fault in one key of a Definition.
type Error struct {
	Key string // as a spec writes it, such as "initial.wavenumbers"
	Err error  // an *expression.Error if its text does not parse
}

func (e *Error) Error() string { return e.Key + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

func fault(field, format string, args ...any) error {
	return &Error{field, fmt.Errorf(format, args...)}
}

// New checks a definition. The error is an *Error.
func New(d Definition) (*Equation, error) {
	e := &Equation{Definition: d}
	checks := []func() error{e.checkParameters, e.readFlux, e.checkDomain, e.readSignals}
	if !d.isPlain() {
		checks = []func() error{e.checkParameters, e.checkDomain, e.readGeneral}
	}
	for _, check := range append(checks, func() error { return e.Units.check(len(d.FieldNames())) }) {
		if err := check(); err != nil {
			return nil, err
		}
	}
	e.extrema, e.scales = sync.OnceValue(e.findExtrema), sync.OnceValue(e.estimateScales)
	e.timeline, e.written, e.reduced = newTimeline(e.fineGrid(), e.forcing), e, e
	if e.general != nil {
		e.system = e.general.reduce(e.Units)
		e.scales = sync.OnceValue(e.general.estimateScales)
	}
	if err := e.chooseSolver(); err != nil {
		return nil, err
	}
	if !e.Units.IsZero() {
		e.reduced = e.withFlux(nil)
		if e.flux != nil {
			e.reduced.flux = e.flux.Change(e.Units.shifts(), e.Units.Size)
		}
		e.reduced.reduced = e.reduced
	}
	return e, nil
}

// System returns the formulas of the reduced fields, or nil if the equation is plain.
func (e *Equation) System() *System { return e.system }

// Along returns an equation in two dimensions as a scheme sweeps it along one axis: see System.Y.
func (e *Equation) Along(axis int) *Equation {
	along := *e
	along.system = e.system.Directions()[axis]
	return &along
}

// Bounded reports whether the domain has ends.
func (d Definition) Bounded() bool { return d.BoundedAlong(0) || d.BoundedAlong(1) }

// BoundedAlong reports whether one axis has.
func (d Definition) BoundedAlong(axis int) bool {
	sides := d.Boundary.along(axis)
	return slices.ContainsFunc(sides[:], func(s *Side) bool { return s.Kind != "" && s.Kind != Periodic || len(s.Value)+len(s.Gradient) > 0 })
}

// hasY reports whether anything is given along y.
func (d Definition) hasY() bool {
	for _, f := range d.Fields {
		if f.FluxY != "" {
			return true
		}
	}
	return d.PointsY != 0 || d.LengthY != 0 || d.OriginY != 0 || d.FluxY != "" || d.SpeedsY != (Speeds{}) || d.BoundedAlong(1)
}

// isPlain also holds for a flux that does not parse even with x and t, which readFlux then explains.
func (d Definition) isPlain() bool {
	if d.Source != "" || len(d.Fields)+len(d.Let)+len(d.Positive)+len(d.Draws)+len(d.Starts) > 0 || d.Speeds != (Speeds{}) || d.Bounded() || d.hasY() {
		return false
	}
	flux, err := expression.Parse(d.Flux, slices.Concat(Derivatives, []string{"x", "t"}), d.Parameters)
	return err != nil || !flux.UsesAny(func(name string) bool { return !slices.Contains(Derivatives[:highestInFlux+1], name) })
}

func (e *Equation) withFlux(flux *expression.Expr) *Equation {
	other := *e
	other.flux, other.extrema = flux, sync.OnceValue(other.findExtrema)
	return &other
}

// Canonical returns the definition with its expressions in canonical text and the
// parameters' values written into them. Equal results mean equal equations.
func (e *Equation) Canonical() Definition {
	if e.general != nil {
		return e.general.canonical
	}
	d := e.Definition
	d.Flux, d.Parameters = e.flux.String(), nil
	d.Initial.Expression, d.Forcing.Expression = "", ""
	if e.initial != nil {
		d.Initial.Expression = e.initial.String()
	}
	if e.forcing != nil {
		d.Forcing.Expression = e.forcing.String()
	}
	return d
}

// Forced reports whether the equation has a forcing.
func (e *Equation) Forced() bool {
	return e.Forcing.Random != nil || e.forcing != nil || e.general != nil && e.general.forcings != nil
}

// Random reports whether realizations differ from each other.
func (d Definition) Random() bool {
	return d.Initial.Random != nil || d.Forcing.Random != nil || len(d.Draws) > 0
}

func (e *Equation) checkParameters() error {
	for _, name := range slices.Sorted(maps.Keys(e.Parameters)) {
		field, stem := "parameters."+name, strings.TrimRight(name, "x")
		switch {
		case !expression.IsName(name):
			return fault(field, "a parameter's name is a letter, then letters, digits or _")
		case expression.Reserved(name) || name == "x" || name == "t" || name == "y" && e.hasY() || len(e.Fields) == 0 && (name == "u" || name == "v" || stem == "u_" || stem == "v_"):
			return fault(field, "%s has a meaning of its own in expressions; choose another name", name)
		case !numeric.Finite(e.Parameters[name]):
			return fault(field, "%v is not a finite number", e.Parameters[name])
		}
	}
	return nil
}

func (e *Equation) readFlux() (err error) {
	if e.flux, err = expression.Parse(e.Definition.Flux, slices.Concat(Derivatives, []string{"x", "t"}), e.Parameters); err != nil {
		return &Error{"flux", explainFluxError(e.Definition.Flux, err)}
	}
	if e.flux.Op == expression.Constant {
		return fault("flux", "the flux is the constant %v; it must depend on v or its derivatives", e.flux)
	}
	return nil
}

var notInFlux = regexp.MustCompile(`^(\pL\w*_x*tx*|\pL\w*_x{5,})\b`)

// explainFluxError recognizes the whole equation written in place of its flux.
func explainFluxError(text string, err error) error {
	var unknown *expression.Error
	if !errors.As(err, &unknown) || !strings.HasPrefix(unknown.Message, "unknown name") {
		return err
	}
	name := notInFlux.FindString(text[unknown.Offset:])
	if name == "" {
		return err
	}
	return &expression.Error{Offset: unknown.Offset, Message: fmt.Sprintf(
		"a flux cannot hold %s: it is the J of v_t + J_x = S, with derivatives along x up to the fourth (v_t + v*v_x = 0 has the flux v^2/2)", name)}
}

func (e *Equation) checkDomain() error {
	switch {
	case !numeric.Finite(e.Length) || e.Length <= 0:
		return fault("length", "must be a positive number, not %v", e.Length)
	case !numeric.Finite(e.Origin):
		return fault("origin", "%v is not a finite number", e.Origin)
	case e.Points < MinPoints || e.Points > MaxPoints:
		return fault("points", "must be from %d to %d, not %d", MinPoints, MaxPoints, e.Points)
	case e.hasY() && e.PointsY == 0:
		return fault("points", "an equation in two dimensions has points along both, as in {x: %d, y: %[1]d}", e.Points)
	case e.hasY() && (!numeric.Finite(e.LengthY) || e.LengthY <= 0):
		return fault("length", "an equation in two dimensions has a positive length along both, as in {x: %v, y: %[1]v}", e.Length)
	case !numeric.Finite(e.OriginY):
		return fault("origin.y", "%v is not a finite number", e.OriginY)
	case e.hasY() && (e.PointsY < MinPoints || e.PointsY > MaxPlanePoints/e.Points):
		return fault("points.y", "must be from %d to %d with %d along x, not %d", MinPoints, MaxPlanePoints/e.Points, e.Points, e.PointsY)
	case !numeric.Finite(e.Warmup) || e.Warmup < 0:
		return fault("warmup", "must be zero or a positive time, not %v", e.Warmup)
	}
	return nil
}

func (e *Equation) readSignals() (err error) {
	if e.initial, err = e.readSignal("initial", e.Initial, "x"); err != nil {
		return err
	}
	e.forcing, err = e.readSignal("forcing", e.Forcing, "x", "t")
	return err
}

// readSignal returns nil for a signal that is random or zero.
func (e *Equation) readSignal(field string, s Signal, variables ...string) (*expression.Expr, error) {
	switch {
	case s.Random != nil && s.Expression != "":
		return nil, fault(field, "a signal is random or written, not both")
	case s.Random != nil:
		return nil, s.Random.check(field, e.Definition)
	case s.Expression == "":
		return nil, nil
	}
	written, err := expression.Parse(s.Expression, variables, e.Parameters)
	if err != nil {
		return nil, &Error{field, err}
	}
	if written.Is(0) {
		return nil, nil
	}
	fine := e.fineGrid()
	for j, value := range sample(written, fine, 0) {
		if !numeric.Finite(value) {
			return nil, fault(field, "%v is %v at x = %.6g", written, value, fine.Origin+float64(j)*fine.Dx)
		}
	}
	return written, nil
}

func (r *RandomSignal) check(field string, d Definition) error {
	points := min(d.Points, cmp.Or(d.PointsY, d.Points))
	switch {
	case r.Terms < 1 || r.Terms > MaxTerms:
		return fault(field+".terms", "must be from 1 to %d, not %d", MaxTerms, r.Terms)
	case !numeric.Finite(r.Amplitude) || r.Amplitude <= 0:
		return fault(field+".amplitude", "must be a positive number, not %v", r.Amplitude)
	case !numeric.Finite(r.Frequency) || r.Frequency < 0:
		return fault(field+".frequency", "must be zero or a positive number, not %v", r.Frequency)
	case r.MinWavenumber < 0 || r.MinWavenumber > r.MaxWavenumber:
		return fault(field+".wavenumbers", "min %d and max %d are not a range of wavenumbers from 0 up", r.MinWavenumber, r.MaxWavenumber)
	case r.MaxWavenumber > (points-1)/2:
		return fault(field+".wavenumbers", "%d points cannot hold wavenumber %d (the highest is %d); add points or lower max",
			points, r.MaxWavenumber, (points-1)/2)
	case min(r.Terms, r.MaxWavenumber-r.MinWavenumber+1) > maxWavePoints/points:
		return fault(field+".terms", "%d points allow at most %d different wavenumbers; use fewer terms or a narrower range",
			points, maxWavePoints/points)
	}
	return nil
}

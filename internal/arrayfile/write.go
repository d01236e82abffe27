package arrayfile

import (
	"archive/zip"
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// WriteArchive writes a .npz file that NumPy opens with no pickle. The same
// arrays give the same bytes.
func WriteArchive(w io.Writer, arrays []Array) error {
	z := zip.NewWriter(w)
	for i, a := range arrays {
		if slices.ContainsFunc(arrays[:i], func(other Array) bool { return other.Name == a.Name }) {
			return fmt.Errorf("two arrays would be named %q", a.Name)
		}
		member, err := z.CreateHeader(&zip.FileHeader{Name: a.Name + ".npy", Modified: time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)})
		if err != nil {
			return err
		}
		if err := writeNPY(member, a); err != nil {
			return err
		}
	}
	return z.Close()
}

func writeNPY(w io.Writer, a Array) error {
	longest := 1
	for _, text := range a.Texts {
		longest = max(longest, utf8.RuneCountInString(text))
	}
	code := [...]string{Float64: "f8", Float32: "f4", Int64: "i8", Text: "U" + strconv.Itoa(longest)}[a.Type]
	description := fmt.Sprintf("{'descr': '<%s', 'fortran_order': False, 'shape': %s, }", code, shapeText(a.Shape))
	const prefix, alignment = len(npyMagic) + 4, 64
	description += strings.Repeat(" ", alignment-1-(prefix+len(description))%alignment) + "\n"

	// A bufio.Writer keeps its first error for Flush.
	out, le := bufio.NewWriter(w), binary.LittleEndian
	_, _ = out.Write(append(le.AppendUint16([]byte(npyMagic+"\x01\x00"), uint16(len(description))), description...))
	for _, text := range a.Texts {
		padded := make([]rune, longest)
		copy(padded, []rune(text))
		_ = binary.Write(out, le, padded)
	}
	held := len(a.Texts)
	put := func(values []float64) {
		held += len(values)
		for _, v := range values {
			switch a.Type {
			case Float32:
				_, _ = out.Write(le.AppendUint32(out.AvailableBuffer(), math.Float32bits(float32(v))))
			case Int64:
				_, _ = out.Write(le.AppendUint64(out.AvailableBuffer(), uint64(int64(v))))
			default:
				_, _ = out.Write(le.AppendUint64(out.AvailableBuffer(), math.Float64bits(v)))
			}
		}
	}
	if put(a.Values); a.Stream != nil {
		if err := a.Stream(put); err != nil {
			return err
		}
	}
	if held != product(a.Shape) {
		return fmt.Errorf("array %q has %d elements but shape %s", a.Name, held, shapeText(a.Shape))
	}
	return out.Flush()
}

// WithAxes adds the names of the fields' axes, so that a reader need not guess them.
func WithAxes(arrays []Array, axes ...string) []Array {
	if slices.ContainsFunc(arrays, func(a Array) bool { return a.Name == axesMember }) {
		return arrays
	}
	return append(arrays, Array{Name: axesMember, Type: Text, Shape: []int{len(axes)}, Texts: axes})
}

// A Space is the positions along the last axes of the fields that are written. Y is nil in one dimension.
type Space struct{ X, Y []float64 }

// Arrays returns the positions.
func (s Space) Arrays() []Array {
	if s.Y == nil {
		return []Array{Vector("x", s.X)}
	}
	return []Array{Vector("x", s.X), Vector("y", s.Y)}
}

// Shape adds the lengths of its axes to those before them.
func (s Space) Shape(before ...int) []int {
	if s.Y != nil {
		before = append(before, len(s.Y))
	}
	return append(before, len(s.X))
}

// Axes is the same for their names.
func (s Space) Axes(before ...string) []string {
	if s.Y != nil {
		before = append(before, "y")
	}
	return append(before, "x")
}

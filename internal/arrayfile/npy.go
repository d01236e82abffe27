package arrayfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/x448/float16"
)

const (
	npyMagic = "\x93NUMPY"
	// NumPy itself refuses headers of over 10,000 bytes.
	longestHeader = 1 << 16
)

// header describes the data that follow it in a .npy file. The format is
// specified in numpy.lib.format.
type header struct {
	shape   []int
	fortran bool
	order   binary.ByteOrder
	kind    byte // f, c, i, u, b or U
	size    int  // bytes an element
}

var (
	descrEntry   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	fortranEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\sL,]*)\)`)
	typeCode     = regexp.MustCompile(`^([<>|=]?)(f[248]|c8|c16|[iu][1248]|b1|U[1-9]\d{0,7})$`)

	errDamagedHeader = errors.New("the .npy header is damaged")
)

// unreadableType is the error for an intact array that holds neither numbers nor text.
type unreadableType struct{ error }

// readHeader reads the header of a .npy file of fileSize bytes, and checks that
// the file holds all that it claims.
func readHeader(r io.Reader, fileSize int64) (header, error) {
	var start [len(npyMagic) + 2]byte
	if _, err := io.ReadFull(r, start[:]); err != nil || string(start[:len(npyMagic)]) != npyMagic {
		return header{}, errDamagedHeader
	}
	lengthBytes := 4
	switch version := start[len(npyMagic)]; version {
	case 1:
		lengthBytes = 2
	case 2, 3:
	default:
		return header{}, fmt.Errorf(".npy format version %d is unknown (1 to 3 are read)", version)
	}
	var lengthField [4]byte
	_, err := io.ReadFull(r, lengthField[:lengthBytes])
	length := binary.LittleEndian.Uint32(lengthField[:])
	if err != nil || length > longestHeader {
		return header{}, errDamagedHeader
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return header{}, errDamagedHeader
	}
	h, err := parseHeader(string(text))
	if err != nil {
		return header{}, err
	}

	claimed := big.NewInt(int64(h.size))
	for _, n := range h.shape {
		claimed.Mul(claimed, big.NewInt(int64(n)))
	}
	held := fileSize - int64(len(start)+lengthBytes+len(text))
	if claimed.Cmp(big.NewInt(held)) > 0 {
		return header{}, fmt.Errorf("the header claims shape %s, which takes %s bytes, but only %d follow: the file is cut short or damaged",
			shapeText(h.shape), claimed, held)
	}
	if held-claimed.Int64() > int64(len(npyMagic)) {
		return header{}, fmt.Errorf("%d bytes follow the array of shape %s: if np.save wrote to the file more than once, np.stack the arrays and save them as one",
			held-claimed.Int64(), shapeText(h.shape))
	}
	return h, nil
}

func parseHeader(text string) (header, error) {
	descr, fortran, shape := descrEntry.FindStringSubmatch(text), fortranEntry.FindStringSubmatch(text), shapeEntry.FindStringSubmatch(text)
	if descr == nil || fortran == nil || shape == nil {
		return header{}, errDamagedHeader
	}
	code := typeCode.FindStringSubmatch(descr[1])
	switch {
	case descr[1] == "":
		return header{}, unreadableType{errors.New("the array has named fields: save the one field that holds the solution")}
	case strings.Contains(descr[1], "O"):
		return header{}, unreadableType{errors.New("the array holds pickled Python objects, which are not read: save np.asarray(v, dtype=float)")}
	case code == nil:
		return header{}, unreadableType{fmt.Errorf("elements of type %q are not read: save v.astype(float)", descr[1])}
	}

	h := header{fortran: fortran[1] == "True", order: binary.LittleEndian, kind: code[2][0]}
	if code[1] == ">" {
		h.order = binary.BigEndian
	}
	h.size, _ = strconv.Atoi(code[2][1:]) // typeCode lets only a few digits through
	if h.kind == 'U' {
		h.size *= 4
	}
	for _, field := range strings.Fields(strings.ReplaceAll(shape[1], ",", " ")) {
		n, err := strconv.Atoi(strings.TrimSuffix(field, "L")) // Python 2 wrote 256L
		if err != nil {
			return header{}, errDamagedHeader
		}
		h.shape = append(h.shape, n)
	}
	return h, nil
}

// readData reads the elements that follow the header.
func (h header) readData(r io.Reader) (Array, error) {
	a := Array{Shape: h.shape}
	count := product(h.shape)
	if err := checkMemory(8 * int64(count)); err != nil {
		return a, fmt.Errorf("shape %s: %w", shapeText(h.shape), err)
	}
	if h.kind == 'U' {
		a.Type, a.Texts = Text, make([]string, count)
		err := h.eachElement(r, func(at int, element []byte) { a.Texts[at] = h.text(element) })
		return a, err
	}
	a.Values = make([]float64, count)
	if h.kind != 'c' {
		err := h.eachElement(r, func(at int, element []byte) { a.Values[at] = h.number(element) })
		return a, err
	}

	var parts complexParts
	largestAt := 0
	err := h.eachElement(r, func(at int, element []byte) {
		re, im := h.number(element[:h.size/2]), h.number(element[h.size/2:])
		if math.IsNaN(im) {
			re = im
		}
		if a.Values[at] = re; parts.add(complex(re, im)) {
			largestAt = at
		}
	})
	precision := 1e-12
	if h.size == 8 {
		precision = 1e-6
	}
	if err == nil && parts.isComplex(precision) {
		err = fmt.Errorf("the value at %s has an imaginary part of size %.3g, and only real fields are solved: save v.real if that is what you mean",
			position(h.shape, largestAt), parts.imaginary)
	}
	return a, err
}

// complexParts holds the range of some numbers' real parts, and their largest imaginary one.
type complexParts struct {
	low, high, imaginary float64
	count                int
}

// add reports whether z has the largest imaginary part so far.
func (p *complexParts) add(z complex128) bool {
	if p.count++; p.count == 1 {
		p.low, p.high = real(z), real(z)
	}
	before := p.imaginary
	p.low, p.high, p.imaginary = min(p.low, real(z)), max(p.high, real(z)), max(p.imaginary, math.Abs(imag(z)))
	return p.imaginary > before
}

// isComplex says whether there is more than an inverse FFT at that precision leaves behind.
func (p *complexParts) isComplex(precision float64) bool {
	return p.imaginary > max(1e-5*(p.high-p.low)/2, precision*max(p.high, -p.low))
}

// eachElement hands over the bytes of every element, with its row-major offset.
func (h header) eachElement(r io.Reader, take func(at int, element []byte)) error {
	left := product(h.shape)
	chunk := make([]byte, min(left, max(1, 1<<16/h.size))*h.size)
	index := make([]int, len(h.shape))
	for at := 0; left > 0; {
		part := chunk[:min(len(chunk), left*h.size)]
		if _, err := io.ReadFull(r, part); err != nil {
			return fmt.Errorf("the data are damaged: %w", err)
		}
		for ; len(part) > 0; part, left = part[h.size:], left-1 {
			take(at, part[:h.size])
			if h.fortran {
				at = nextInFortranOrder(at, index, h.shape)
			} else {
				at++
			}
		}
	}
	return nil
}

// nextInFortranOrder moves index on by one element, and returns the row-major offset that follows at.
func nextInFortranOrder(at int, index, shape []int) int {
	for axis, length := range shape {
		step := stride(shape, axis)
		if index[axis]++; index[axis] < length {
			return at + step
		}
		index[axis], at = 0, at-(length-1)*step
	}
	return at
}

// number decodes a real element, or one half of a complex one.
func (h header) number(b []byte) float64 {
	var bits uint64
	switch len(b) {
	case 1:
		bits = uint64(b[0])
	case 2:
		bits = uint64(h.order.Uint16(b))
	case 4:
		bits = uint64(h.order.Uint32(b))
	default:
		bits = h.order.Uint64(b)
	}
	switch {
	case h.kind == 'i':
		unused := 64 - 8*len(b)
		return float64(int64(bits<<unused) >> unused)
	case h.kind == 'u' || h.kind == 'b':
		return float64(bits)
	case len(b) == 2:
		return float64(float16.Frombits(uint16(bits)).Float32())
	case len(b) == 4:
		return float64(math.Float32frombits(uint32(bits)))
	}
	return math.Float64frombits(bits)
}

// text decodes UTF-32 that is padded with zeros.
func (h header) text(b []byte) string {
	runes := make([]rune, len(b)/4)
	_, _ = binary.Decode(b, h.order, runes) // b is as long as they are
	return strings.TrimRight(string(runes), "\x00")
}

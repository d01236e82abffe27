package cache

import (
	"bufio"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"sync"
)

// A Table is a file of fine solutions:
//
//	values    [realization][time][x], little-endian floats
//	contents  as JSON
//	uint32    the length of the JSON
//	uint32    the CRC-32C of all that
//
// It stays readable while open, even if the cache is cleaned meanwhile.
type Table struct {
	file *os.File
	Contents
	// Convert, if set, changes each state as it is read.
	Convert func(state []float64)
	scratch sync.Pool // of *scanner, as rollouts may scan once for each state
}

type scanner struct {
	buffer []byte
	state  []float64
}

// Contents describe the values of a table.
type Contents struct {
	Key          string   `json:"key"`
	Realizations int      `json:"realizations"`
	Times        int      `json:"times"`
	Points       int      `json:"points"`
	Width        int      `json:"width"`           // bytes in a value: 4 or 8
	Start        float64  `json:"start,omitempty"` // the first time in a user's file
	Warnings     []string `json:"warnings,omitempty"`
}

// A Stretch is Count states of one realization, with Skip others between each two.
type Stretch struct{ Realization, First, Count, Skip int }

// Time is the place in the realization of state n of the stretch.
func (s Stretch) Time(n int) int { return s.First + n*(1+s.Skip) }

// WholeRealizations returns a stretch for each realization in [from, to).
func WholeRealizations(from, to, times int) (stretches []Stretch) {
	for realization := from; realization < to; realization++ {
		stretches = append(stretches, Stretch{Realization: realization, Count: times})
	}
	return stretches
}

var (
	errDamaged = errors.New("damaged")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	byteOrder  = binary.LittleEndian
)

const chunkBytes = 64 << 10

func (c Contents) stateBytes() int { return c.Points * c.Width }

func (c Contents) offset(realization, time int) int64 {
	return (int64(realization)*int64(c.Times) + int64(time)) * int64(c.stateBytes())
}

// ValueBytes is the size of the table, but for its short trailer.
func (c Contents) ValueBytes() int64 { return c.offset(c.Realizations, 0) }

// An Appender writes one realization's states in order. Several can run at once.
type Appender struct {
	*bufio.Writer
	width int
}

// Appender starts at the first state of a realization.
func (t *Table) Appender(realization int) Appender {
	return Appender{bufio.NewWriterSize(io.NewOffsetWriter(t.file, t.offset(realization, 0)), max(chunkBytes, t.stateBytes())), t.Width}
}

// Add returns an error that Flush will return too.
func (a Appender) Add(state []float64) error {
	if a.Available() < len(state)*a.width {
		if err := a.Flush(); err != nil {
			return err
		}
	}
	encoded := a.AvailableBuffer()
	for _, x := range state {
		if a.width == 4 {
			encoded = byteOrder.AppendUint32(encoded, math.Float32bits(float32(x)))
		} else {
			encoded = byteOrder.AppendUint64(encoded, math.Float64bits(x))
		}
	}
	_, err := a.Write(encoded)
	return err
}

// seal ends a table whose values are all written.
func (t *Table) seal(ctx context.Context) error {
	trailer, err := json.Marshal(t.Contents)
	if err != nil {
		return err
	}
	trailer = byteOrder.AppendUint32(trailer, uint32(len(trailer)))
	sum, err := t.checksum(ctx, t.ValueBytes())
	if err != nil {
		return err
	}
	_, err = t.file.WriteAt(byteOrder.AppendUint32(trailer, crc32.Update(sum, castagnoli, trailer)), t.ValueBytes())
	return err
}

func (t *Table) checksum(ctx context.Context, length int64) (sum uint32, err error) {
	buffer := make([]byte, 4*chunkBytes)
	for done := int64(0); done < length; done += int64(len(buffer)) {
		buffer = buffer[:min(int64(len(buffer)), length-done)]
		if _, err := t.file.ReadAt(buffer, done); err != nil {
			return 0, err
		}
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		sum = crc32.Update(sum, castagnoli, buffer)
	}
	return sum, nil
}

// openTable checks every byte, and returns errDamaged unless they are those
// that were written under key.
func openTable(ctx context.Context, path, key string) (*Table, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	t := &Table{file: file}
	if err := t.verify(ctx, key); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) verify(ctx context.Context, key string) error {
	var end [8]byte
	info, err := t.file.Stat()
	if err != nil {
		return err
	}
	endAt := info.Size() - int64(len(end))
	if endAt < 0 {
		return errDamaged
	}
	if _, err := t.file.ReadAt(end[:], endAt); err != nil {
		return err
	}
	sum, err := t.checksum(ctx, endAt+4)
	if err != nil {
		return err
	}
	length := int64(byteOrder.Uint32(end[:]))
	if sum != byteOrder.Uint32(end[4:]) || length > endAt {
		return errDamaged
	}
	err = json.NewDecoder(io.NewSectionReader(t.file, endAt-length, length)).Decode(&t.Contents)
	if err != nil || t.Key != key || t.ValueBytes() != endAt-length {
		return errDamaged
	}
	return nil
}

// Close ends the use of a table.
func (t *Table) Close() { _ = t.file.Close() }

// Scan calls visit with each state of a stretch, valid during the call.
func (t *Table) Scan(s Stretch, visit func(time int, state []float64)) error {
	size := t.stateBytes()
	scratch, ok := t.scratch.Get().(*scanner)
	if !ok {
		scratch = &scanner{make([]byte, size*max(1, chunkBytes/size)), make([]float64, t.Points)}
	}
	defer t.scratch.Put(scratch)
	buffer, state := scratch.buffer, scratch.state
	for time := 0; time < s.Count; {
		chunk := buffer[:min(len(buffer), (s.Count-time)*size)]
		if s.Skip > 0 {
			chunk = chunk[:size]
		}
		if _, err := t.file.ReadAt(chunk, t.offset(s.Realization, s.Time(time))); err != nil {
			return fmt.Errorf("cannot read the cache: %w", err)
		}
		for ; len(chunk) > 0; chunk, time = chunk[size:], time+1 {
			decode(state, chunk, t.Width)
			if t.Convert != nil {
				t.Convert(state)
			}
			visit(time, state)
		}
	}
	return nil
}

func decode(state []float64, encoded []byte, width int) {
	if width == 4 {
		for i := range state {
			state[i] = float64(math.Float32frombits(byteOrder.Uint32(encoded[4*i:])))
		}
		return
	}
	for i := range state {
		state[i] = math.Float64frombits(byteOrder.Uint64(encoded[8*i:]))
	}
}

package arrayfile

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"coarsegrain/internal/textfile"
)

const (
	zipMagic = "PK"
	// Deflate cannot shrink data by more than this factor.
	bestCompression = 1032
)

// IsArchive says whether a file starts as a .npz file does.
func IsArchive(path string) bool {
	head, _ := textfile.Head(path, 4)
	return head == zipMagic+"\x03\x04"
}

// Archive is an open .npz file. Arrays are read when they are asked for.
type Archive struct{ members []*member }

type member struct {
	name string
	file *zip.File
	read func() (Array, error) // in place of that, for one that Python reads
	// These are known after readHeaders.
	shape   []int
	numeric bool
}

// OpenArchive reads the list of arrays in a .npz file of the given size.
func OpenArchive(r io.ReaderAt, size int64) (*Archive, error) {
	z, err := zip.NewReader(r, size)
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no member becomes a file
		return nil, errors.New("not a whole .npz file: it is cut short, damaged or of another format")
	}
	a := new(Archive)
	for _, file := range z.File {
		name, isArray := strings.CutSuffix(file.Name, ".npy")
		if !isArray || strings.HasPrefix(path.Base(name), "._") { // macOS adds these when it zips
			continue
		}
		if file.CompressedSize64 > uint64(size) || file.UncompressedSize64/bestCompression > file.CompressedSize64 ||
			file.Method == zip.Store && file.UncompressedSize64 != file.CompressedSize64 {
			return nil, fmt.Errorf("array %q claims %d bytes, more than the file can hold: it is damaged", name, file.UncompressedSize64)
		}
		a.members = append(a.members, &member{name: name, file: file})
	}
	return a, nil
}

// Has says whether there is an array of this name.
func (a *Archive) Has(name string) bool { return a.index(name) >= 0 }

// Read returns the named array.
func (a *Archive) Read(name string) (Array, error) {
	if !a.Has(name) {
		return Array{}, fmt.Errorf("there is no array %q", name)
	}
	if read := a.members[a.index(name)].read; read != nil {
		array, err := read()
		if array.Name = name; err != nil {
			err = fmt.Errorf("array %q: %w", name, err)
		}
		return array, err
	}
	var array Array
	err := a.members[a.index(name)].open(func(h header, r io.Reader) (err error) {
		if array, err = h.readData(r); err != nil {
			return err
		}
		// The checksum is verified at the member's end.
		if _, err := io.Copy(io.Discard, r); err != nil {
			return fmt.Errorf("the data are damaged: %w", err)
		}
		return nil
	})
	array.Name = name
	return array, err
}

func (a *Archive) index(name string) int {
	return slices.IndexFunc(a.members, func(m *member) bool { return m.name == name })
}

// open hands the member's header and data to use.
func (m *member) open(use func(header, io.Reader) error) (err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("array %q: %w", m.name, err)
		}
	}()
	r, err := m.file.Open()
	if err != nil {
		return err
	}
	defer r.Close()
	h, err := readHeader(r, int64(m.file.UncompressedSize64))
	if err != nil {
		return err
	}
	return use(h, r)
}

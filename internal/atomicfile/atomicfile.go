// Package atomicfile replaces a file so that no reader, on any machine, sees a
// part of it. It may change between releases.
package atomicfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
)

// unfinished holds every File that is neither committed nor discarded.
var unfinished sync.Map

// A File is written under a name of its own, until Commit gives it the real one.
type File struct {
	*os.File
	path string
}

// Create starts the file that is to be at path. The umask applies to its mode.
func Create(path string, mode fs.FileMode) (*File, error) {
	return CreateAs(filepath.Join(filepath.Dir(path), ".partial-"+rand.Text()), path, mode)
}

// CreateAs is Create with the name to write under. A file of that name is
// replaced and not truncated, since another process may still have it open.
func CreateAs(partial, path string, mode fs.FileMode) (*File, error) {
	if old, err := os.Lstat(partial); err == nil && old.Mode().IsRegular() {
		os.Remove(partial)
	}
	file, err := os.OpenFile(partial, os.O_RDWR|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return nil, err
	}
	f := &File{file, path}
	unfinished.Store(f, true)
	return f, nil
}

// Commit puts the file in its place, and leaves it open.
func (f *File) Commit() error {
	if err := f.Sync(); err != nil { // also where NFS reports a full disk
		return err
	}
	if err := os.Rename(f.Name(), f.path); err != nil {
		return err
	}
	unfinished.Delete(f)
	return nil
}

// Discard removes the file, unless it was committed.
func (f *File) Discard() {
	if _, is := unfinished.LoadAndDelete(f); is {
		os.Remove(f.Name())
	}
}

// DiscardAll is for a process that is about to end in the middle of its work.
func DiscardAll() {
	for f := range unfinished.Range {
		f.(*File).Discard()
	}
}

// Write replaces the file at path once all of its content is written.
func Write(path string, mode fs.FileMode, write func(io.Writer) error) error {
	f, err := Create(path, mode)
	if err == nil {
		defer f.Discard()
		defer f.Close()
		if err = write(f); err == nil {
			err = f.Commit()
		}
	}
	return Explain(path, err)
}

// WriteBytes is Write for content that is at hand.
func WriteBytes(path string, content []byte) error {
	return Write(path, 0o666, func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}

// Explain words an error by the file's real name. It leaves nil as it is.
func Explain(path string, err error) error {
	if err == nil {
		return nil
	} else if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	} else if errno, ok := errors.AsType[syscall.Errno](err); ok {
		err = errno
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

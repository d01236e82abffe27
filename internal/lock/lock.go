package lock

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// ErrUnsupported is the answer of a file system that will not lock a file, such
// as Lustre without its flock option or NFS without its lock daemon.
var ErrUnsupported = errors.New("its file system gives no locks")

// Explain turns the answers that mean ErrUnsupported into it.
func Explain(err error) error {
	// EBADF is NFS's, for a file that we may only read.
	if errors.Is(err, errors.ErrUnsupported) || errors.Is(err, unix.ENOLCK) || errors.Is(err, unix.EBADF) {
		return fmt.Errorf("%w (%w)", ErrUnsupported, err)
	}
	return err
}

// A File is locked until it is closed, or until the last process that has it ends.
type File struct {
	*os.File
	stopTouching func()
}

// Try locks the file at path, which it makes if need be. It gives nil if
// another holds the lock.
func Try(path string) (*File, error) {
	// NFS gives an exclusive lock only to a descriptor that is open for writing.
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if errors.Is(err, fs.ErrPermission) {
		if theirs, openErr := os.Open(path); openErr == nil {
			file, err = theirs, nil
		}
	}
	if err != nil {
		return nil, err
	}
	if err := unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		if file.Close(); errors.Is(err, unix.EWOULDBLOCK) || errors.Is(err, unix.EACCES) { // as SMB says it
			return nil, nil
		}
		return nil, &fs.PathError{Op: "lock", Path: path, Err: Explain(err)}
	}
	// A holder may remove the file before it lets go, so a lock counts only while
	// its file is still the one at the path.
	held, heldErr := file.Stat()
	named, namedErr := os.Stat(path)
	if heldErr != nil || namedErr != nil || !os.SameFile(held, named) {
		return nil, file.Close()
	}
	ctx, stop := context.WithCancel(context.Background())
	go keepTouching(ctx, path)
	return &File{file, stop}, nil
}

// keepTouching shows those who wait that the holder is not suspended.
func keepTouching(ctx context.Context, path string) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Second):
			_ = unix.Utimes(path, nil) // at worst they give up
		}
	}
}

// Take waits for the lock that Try would give.
func Take(ctx context.Context, path string, wait Wait) (*File, error) {
	for {
		if file, err := Try(path); file != nil || err != nil {
			return file, err
		}
		if err := wait.Check(Stamp(path)); err != nil {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// Stamp changes whenever the file at path does. It is "" if there is none.
func Stamp(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
}

// Close lets go, also for a child process that was handed the file.
func (f *File) Close() error {
	f.stopTouching()
	return errors.Join(unix.Flock(int(f.Fd()), unix.LOCK_UN), f.File.Close())
}

// Remove deletes the file, and lets go.
func (f *File) Remove() {
	os.Remove(f.Name())
	f.Close()
}

// Held reports whether anyone has the file locked, or may have.
func Held(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return !errors.Is(err, fs.ErrNotExist)
	}
	defer file.Close()
	return unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB) != nil
}

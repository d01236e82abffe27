package dataset

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/gofrs/flock"
)

// A dataset is written as KEY.part by whoever holds KEY.lock, and renamed to
// KEY.solutions when whole. The system drops the locks of a process that dies,
// and the next holder starts the part afresh.
const (
	wholeSuffix = ".solutions"
	partSuffix  = ".part"
	lockSuffix  = ".lock"
)

// ownFile keeps Clean from anything else in the folder.
var ownFile = regexp.MustCompile(`^([0-9a-f]{32})(\.solutions|\.part|\.lock)$`)

func (c *Cache) path(key, suffix string) string { return filepath.Join(c.dir, key+suffix) }

// open returns the table of a set, which it makes if the cache has no sound one.
func (c *Cache) open(ctx context.Context, s *set, progress Progress) (*table, error) {
	t, err := openTable(ctx, c.path(s.key, wholeSuffix), s.key)
	if err != nil && ctx.Err() == nil {
		t, err = c.openOrMake(ctx, s, progress)
	}
	var ofFile *fs.PathError
	var ofRename *os.LinkError
	switch {
	case errors.As(err, &ofFile), errors.As(err, &ofRename):
		return nil, fmt.Errorf("cannot keep %s in the cache: %w (choose another folder with --cache, or free this one with `runner clean`)", s.description, err)
	case err != nil:
		return nil, err
	}
	for _, warning := range t.Warnings {
		c.warnOnce(warning)
	}
	return t, nil
}

func (c *Cache) openOrMake(ctx context.Context, s *set, progress Progress) (*table, error) {
	if err := os.MkdirAll(c.dir, 0o777); err != nil {
		return nil, err
	}
	unlock, err := c.waitForLock(ctx, s.key)
	if err != nil {
		return nil, err
	}
	defer unlock()

	path := c.path(s.key, wholeSuffix)
	t, err := openTable(ctx, path, s.key)
	if errors.Is(err, errDamaged) {
		c.warnOnce(fmt.Sprintf("%s is damaged; making %s again", path, s.description))
	} else if !errors.Is(err, fs.ErrNotExist) {
		return t, err
	}
	if known, ok := c.failures.Load(s.key); ok {
		return nil, known.(error)
	}
	t, err = c.write(ctx, s, progress)
	if errors.As(err, new(unsoundError)) {
		c.failures.Store(s.key, err)
	}
	return t, err
}

// write does not sync: what a power cut tears, the checksum notices.
func (c *Cache) write(ctx context.Context, s *set, progress Progress) (*table, error) {
	part := c.path(s.key, partSuffix)
	file, err := os.Create(part)
	if err != nil {
		return nil, err
	}
	t := &table{file: file}
	if s.file != nil {
		err = s.importFile(ctx, t)
	} else {
		err = s.solveInto(ctx, t, progress)
	}
	if err == nil {
		err = t.seal(ctx)
	}
	if err == nil {
		err = os.Rename(part, c.path(s.key, wholeSuffix))
	}
	if err != nil {
		t.close()
		_ = os.Remove(part)
		return nil, err
	}
	return t, nil
}

func (c *Cache) waitForLock(ctx context.Context, key string) (unlock func(), err error) {
	for {
		if unlock, err := c.tryLock(key); unlock != nil || err != nil {
			return unlock, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// tryLock returns nil if another holds the lock.
func (c *Cache) tryLock(key string) (unlock func(), err error) {
	lock := flock.New(c.path(key, lockSuffix), flock.SetPermissions(0o666))
	if locked, err := lock.TryLock(); !locked {
		return nil, err
	}
	// A holder removes the file before it lets go, so a lock counts only while
	// its file is still the one at the path.
	held, heldErr := lock.Stat()
	named, namedErr := os.Stat(lock.Path())
	if heldErr != nil || namedErr != nil || !os.SameFile(held, named) {
		return nil, lock.Unlock()
	}
	return func() {
		_ = os.Remove(lock.Path())
		_ = lock.Unlock()
	}, nil
}

// Usage counts datasets, whole or in the making.
type Usage struct {
	Files int
	Bytes int64
}

type cacheFile struct {
	key, suffix string
	bytes       int64
}

func (u *Usage) add(f cacheFile) {
	if f.suffix != lockSuffix {
		u.Files++
		u.Bytes += f.bytes
	}
}

func (c *Cache) list() (files []cacheFile, err error) {
	entries, err := os.ReadDir(c.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot read the cache: %w", err)
	}
	for _, entry := range entries {
		name := ownFile.FindStringSubmatch(entry.Name())
		if name == nil {
			continue
		}
		if info, err := entry.Info(); err == nil { // else it has gone since
			files = append(files, cacheFile{name[1], name[2], info.Size()})
		}
	}
	return files, nil
}

// Usage returns what the cache holds.
func (c *Cache) Usage() (used Usage, err error) {
	files, err := c.list()
	for _, f := range files {
		used.add(f)
	}
	return used, err
}

// Clean removes every dataset but those being made. A running sweep keeps those
// it has open, and makes others again if it needs them.
func (c *Cache) Clean() (freed, inUse Usage, err error) {
	files, err := c.list()
	if err != nil {
		return freed, inUse, err
	}
	for _, f := range files {
		removed, err := c.remove(f)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return freed, inUse, fmt.Errorf("cannot clean the cache: %w", err)
		case removed:
			freed.add(f)
		default:
			inUse.add(f)
		}
	}
	return freed, inUse, nil
}

func (c *Cache) remove(f cacheFile) (removed bool, err error) {
	if f.suffix == wholeSuffix { // with no lock, which a full disk may have no room for
		return true, os.Remove(c.path(f.key, f.suffix))
	}
	unlock, err := c.tryLock(f.key)
	if unlock == nil {
		return false, err
	}
	defer unlock()
	if f.suffix == lockSuffix {
		return true, nil
	}
	return true, os.Remove(c.path(f.key, f.suffix))
}

package dataset

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/internal/lock"
)

// A dataset is written as KEY.part by whoever holds KEY.lock, and renamed to
// KEY.solutions when whole. The system drops the locks of a process that dies,
// and the next holder starts the part afresh. Whoever can get no lock writes
// KEY.RANDOM.part, so that at worst the work is done twice.
const (
	wholeSuffix = ".solutions"
	partSuffix  = ".part"
	lockSuffix  = ".lock"
)

// ownFile keeps Clean from anything else in the folder.
var ownFile = regexp.MustCompile(`^([0-9a-f]{32})(\.solutions|(?:\.[A-Z2-7]{26})?\.part|\.lock)$`)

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
	if s.file != nil {
		t.units = s.base.Units
	}
	return t, nil
}

func (c *Cache) openOrMake(ctx context.Context, s *set, progress Progress) (*table, error) {
	if err := os.MkdirAll(c.dir, 0o777); err != nil {
		return nil, err
	}
	part := c.path(s.key, partSuffix)
	held, err := lock.Take(ctx, c.path(s.key, lockSuffix), lock.Wait{For: "another process to make " + s.description, Warn: c.Warn})
	switch {
	case err == nil:
		defer held.Remove()
	case errors.Is(err, lock.ErrUnsupported):
		c.warnOnce(fmt.Sprintf("the cache %s gives no locks, so sweeps that share it may each make the same dataset", c.dir))
		os.Remove(c.path(s.key, lockSuffix))
		part = c.path(s.key, "."+rand.Text()+partSuffix)
	case errors.Is(err, lock.ErrGaveUp):
		c.warnOnce(fmt.Sprintf("the process that was making %s shows no progress, so this one makes it", s.description))
		part = c.path(s.key, "."+rand.Text()+partSuffix)
	default:
		return nil, err
	}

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
	t, err = c.write(ctx, s, part, progress)
	if errors.As(err, new(unsoundError)) {
		c.failures.Store(s.key, err)
	}
	return t, err
}

func (c *Cache) write(ctx context.Context, s *set, part string, progress Progress) (*table, error) {
	file, err := atomicfile.CreateAs(part, c.path(s.key, wholeSuffix), 0o666)
	if err != nil {
		return nil, err
	}
	defer file.Discard()
	t := &table{file: file.File}
	if s.file != nil {
		err = s.importFile(ctx, t)
	} else {
		err = s.solveInto(ctx, t, progress)
	}
	if err == nil {
		err = t.seal(ctx)
	}
	if err == nil {
		err = file.Commit()
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// Usage counts datasets, whole or in the making.
type Usage struct {
	Files int
	Bytes int64
}

type cacheFile struct {
	key, suffix string
	bytes       int64
	written     time.Time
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
			files = append(files, cacheFile{name[1], name[2], info.Size(), info.ModTime()})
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
	// A whole one needs no lock, which a full disk may have no room for.
	unused := f.suffix == wholeSuffix
	if f.suffix == partSuffix || f.suffix == lockSuffix {
		switch held, err := lock.Try(c.path(f.key, lockSuffix)); {
		case errors.Is(err, lock.ErrUnsupported):
			os.Remove(c.path(f.key, lockSuffix))
		case held == nil:
			return false, err
		default:
			defer held.Remove()
			unused = true
		}
	}
	// Of a part that no lock speaks for, only its age says that its maker has died.
	if !unused && time.Since(f.written) < 24*time.Hour {
		return false, nil
	}
	return true, os.Remove(c.path(f.key, f.suffix))
}

// Package cache keeps tables of states in a folder that processes share, and what is
// made from them in memory. It knows nothing of what the states mean.
package cache

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"sync"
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

// A Folder holds tables. Any number of goroutines and processes can share it.
type Folder struct {
	// Warn, if set, is told of each thing that the user should know, once.
	Warn func(string)

	dir      string
	failures sync.Map // LastingError by key
	warned   sync.Map
}

// New returns the cache in dir. It writes nothing until a table is made.
func New(dir string) *Folder { return &Folder{dir: dir} }

// An Entry names a table, and says how to make it.
type Entry struct {
	Key         string // 32 hexadecimal digits
	Description string
	// Fill sets the contents of a new table, and writes its values.
	Fill func(context.Context, *Table) error
}

// A LastingError from Fill would come again, so the folder remembers it.
type LastingError string

func (e LastingError) Error() string { return string(e) }

// WarnOnce passes a message to Warn, unless it has been passed before.
func (c *Folder) WarnOnce(message string) {
	if _, already := c.warned.LoadOrStore(message, true); !already && c.Warn != nil {
		c.Warn(message)
	}
}

func (c *Folder) path(key, suffix string) string { return filepath.Join(c.dir, key+suffix) }

// Has reports whether a table is there. It does not look for damage.
func (c *Folder) Has(key string) bool {
	_, err := os.Stat(c.path(key, wholeSuffix))
	return err == nil
}

// Peek returns a table, or nil if there is no sound one.
func (c *Folder) Peek(ctx context.Context, key string) *Table {
	t, _ := openTable(ctx, c.path(key, wholeSuffix), key)
	return t
}

// Open returns a table, which it makes if there is no sound one. It waits if someone
// else is making it.
func (c *Folder) Open(ctx context.Context, entry Entry) (*Table, error) {
	t, err := openTable(ctx, c.path(entry.Key, wholeSuffix), entry.Key)
	if err != nil && ctx.Err() == nil {
		t, err = c.openOrMake(ctx, entry)
	}
	switch {
	case errors.As(err, new(*fs.PathError)), errors.As(err, new(*os.LinkError)):
		return nil, fmt.Errorf("cannot keep %s in the cache: %w (choose another folder with --cache, or free this one with `runner clean`)", entry.Description, err)
	case err != nil:
		return nil, err
	}
	for _, warning := range t.Warnings {
		c.WarnOnce(warning)
	}
	return t, nil
}

func (c *Folder) openOrMake(ctx context.Context, entry Entry) (*Table, error) {
	if err := os.MkdirAll(c.dir, 0o777); err != nil {
		return nil, err
	}
	part := c.path(entry.Key, partSuffix)
	held, err := lock.Take(ctx, c.path(entry.Key, lockSuffix), lock.Wait{For: "another process to make " + entry.Description, Warn: c.Warn})
	switch {
	case err == nil:
		defer held.Remove()
	case errors.Is(err, lock.ErrUnsupported):
		c.WarnOnce(fmt.Sprintf("the cache %s gives no locks, so sweeps that share it may each make the same dataset", c.dir))
		os.Remove(c.path(entry.Key, lockSuffix))
		part = c.path(entry.Key, "."+rand.Text()+partSuffix)
	case errors.Is(err, lock.ErrGaveUp):
		c.WarnOnce(fmt.Sprintf("the process that was making %s shows no progress, so this one makes it", entry.Description))
		part = c.path(entry.Key, "."+rand.Text()+partSuffix)
	default:
		return nil, err
	}

	path := c.path(entry.Key, wholeSuffix)
	t, err := openTable(ctx, path, entry.Key)
	if errors.Is(err, errDamaged) {
		c.WarnOnce(fmt.Sprintf("%s is damaged; making %s again", path, entry.Description))
	} else if !errors.Is(err, fs.ErrNotExist) {
		return t, err
	}
	if known, ok := c.failures.Load(entry.Key); ok {
		return nil, known.(error)
	}
	t, err = c.write(ctx, entry, part)
	if errors.As(err, new(LastingError)) {
		c.failures.Store(entry.Key, err)
	}
	return t, err
}

func (c *Folder) write(ctx context.Context, entry Entry, part string) (*Table, error) {
	file, err := atomicfile.CreateAs(part, c.path(entry.Key, wholeSuffix), 0o666)
	if err != nil {
		return nil, err
	}
	defer file.Discard()
	t := &Table{file: file.File}
	if err = entry.Fill(ctx, t); err == nil {
		t.Key = entry.Key
		err = t.seal(ctx)
	}
	if err == nil {
		err = file.Commit()
	}
	if err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

// Usage counts datasets, whole or in the making.
type Usage struct {
	Files int
	Bytes int64
}

// Usage returns what the cache holds.
func (c *Folder) Usage() (Usage, error) {
	_, kept, err := c.sift(func(string, string, time.Time) (bool, error) { return false, nil })
	return kept, err
}

// Clean removes every dataset but those being made. A running sweep keeps those
// it has open, and makes others again if it needs them.
func (c *Folder) Clean() (freed, inUse Usage, err error) { return c.sift(c.remove) }

// sift offers each of the cache's files to remove, and counts those that went and those that stayed.
func (c *Folder) sift(remove func(key, suffix string, written time.Time) (bool, error)) (freed, kept Usage, err error) {
	entries, err := os.ReadDir(c.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return freed, kept, fmt.Errorf("cannot read the cache: %w", err)
	}
	for _, entry := range entries {
		name := ownFile.FindStringSubmatch(entry.Name())
		info, err := entry.Info()
		if name == nil || err != nil { // not ours, or gone since
			continue
		}
		switch removed, err := remove(name[1], name[2], info.ModTime()); {
		case err != nil && !errors.Is(err, fs.ErrNotExist):
			return freed, kept, fmt.Errorf("cannot clean the cache: %w", err)
		case err != nil, name[2] == lockSuffix:
		case removed:
			freed = Usage{freed.Files + 1, freed.Bytes + info.Size()}
		default:
			kept = Usage{kept.Files + 1, kept.Bytes + info.Size()}
		}
	}
	return freed, kept, nil
}

func (c *Folder) remove(key, suffix string, written time.Time) (removed bool, err error) {
	// A whole one needs no lock, which a full disk may have no room for.
	unused := suffix == wholeSuffix
	if suffix == partSuffix || suffix == lockSuffix {
		switch held, err := lock.Try(c.path(key, lockSuffix)); {
		case errors.Is(err, lock.ErrUnsupported):
			os.Remove(c.path(key, lockSuffix))
		case held == nil:
			return false, err
		default:
			defer held.Remove()
			unused = true
		}
	}
	// Of a part that no lock speaks for, only its age says that its maker has died.
	if !unused && time.Since(written) < 24*time.Hour {
		return false, nil
	}
	return true, os.Remove(c.path(key, suffix))
}

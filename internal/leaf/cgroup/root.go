package cgroup

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// rootPrefix starts the name of every root. Its owner holds a lock on its
// directories, so a root that can be locked was left by a killed process.
const rootPrefix = "neptune-run-"

// Root is a subtree that this process owns, below its own cgroup.
type Root struct {
	// NoCPU and NoMemory say why that limit cannot be set, and are otherwise nil.
	NoCPU, NoMemory error

	home  Group // where this process runs
	group Group
	locks []*os.File
}

// NewRoot makes a root, and removes those that killed processes left beside it.
// It fails when no group can be made at all.
func NewRoot() (*Root, error) {
	home, err := OfProcess(os.Getpid())
	if err != nil {
		return nil, err
	}
	return newRoot(home)
}

func newRoot(home Group) (*Root, error) {
	root, name := &Root{home: home}, rootPrefix+strings.ToLower(rand.Text()[:8])
	claim := root.claimSplit
	if home.unified {
		claim = root.claimUnified
	}
	if err := claim(name); err != nil {
		return nil, errors.Join(err, root.Close())
	}
	if root.NoCPU == nil {
		// All groups together weigh as much as a busy thread on every core.
		_ = root.group.weighAsThreads(runtime.NumCPU())
	}
	return root, nil
}

// claimSplit makes the root in each version 1 hierarchy that permits it.
func (r *Root) claimSplit(name string) error {
	claimed := map[string]string{} // controllers may share a hierarchy
	claim := func(controller, parent, members string) (string, error) {
		if parent == "" {
			return "", fmt.Errorf("the %s controller is not mounted", controller)
		}
		if dir, found := claimed[parent]; found {
			return dir, nil
		}
		// Start needs leave to move tasks from here, and sends a thread back.
		if err := write(parent, members, ""); err != nil {
			return "", err
		}
		err := withLock(parent, func() (err error) {
			claimed[parent], err = r.claim(parent, name)
			return err
		})
		return claimed[parent], err
	}
	var err error
	if r.group.cpu, err = claim("cpu", r.home.cpu, "tasks"); err != nil {
		return err
	}
	if _, _, err := r.group.bandwidth(); err != nil {
		r.NoCPU = fmt.Errorf("the kernel has no CPU quotas: %w", err)
	}
	r.group.cpuacct, _ = claim("cpuacct", r.home.cpuacct, "tasks") // without it, Usage fails
	r.group.memory, r.NoMemory = claim("memory", r.home.memory, "tasks")
	r.group.stalls, _ = claim("version 2", r.home.stalls, "cgroup.procs") // without it, threads tell of their waits
	return nil
}

// claim makes and locks a root's directory. The caller holds the parent's lock,
// so that nobody takes the new directory for an abandoned one.
func (r *Root) claim(parent, name string) (string, error) {
	for _, sibling := range children(parent) {
		removeAbandoned(sibling)
	}
	dir := filepath.Join(parent, name)
	if err := os.Mkdir(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := tryLock(dir)
	if err != nil {
		return "", errors.Join(err, os.Remove(dir))
	}
	r.locks = append(r.locks, lock)
	return dir, nil
}

// Dirs lists the root's directories, for [Sweep].
func (r *Root) Dirs() []string { return r.group.dirs() }

// Create makes a group with no limits at a path below the root, and the groups above it.
// One that exists is left as it is.
func (r *Root) Create(path ...string) (Group, error) {
	group := r.group
	for depth, name := range path {
		if depth > 0 && group.unified {
			controllers, _ := read(group.cpu, "cgroup.controllers")
			for controller := range strings.FieldsSeq(controllers) {
				if err := write(group.cpu, "cgroup.subtree_control", "+"+controller); err != nil {
					return Group{}, err
				}
			}
		}
		group = group.Child(name)
		for _, dir := range group.dirs() {
			if err := os.Mkdir(dir, 0o755); err != nil && !errors.Is(err, os.ErrExist) {
				return Group{}, err // what was made goes with the root
			}
		}
	}
	return group, nil
}

// Close kills what still runs under the root, and removes it.
func (r *Root) Close() error {
	err := r.group.Remove()
	for _, lock := range r.locks {
		lock.Close()
	}
	r.locks = nil
	if r.home.unified {
		err = cmp.Or(err, restore(r.home.cpu))
	}
	return err
}

// Sweep removes the root that had these directories, with its processes, unless
// its owner still runs. Directories of anything but a root are left alone.
func Sweep(dirs []string) {
	for _, dir := range dirs {
		if removeAbandoned(dir) {
			_ = restore(filepath.Dir(dir)) // the next root there tries again
		}
	}
}

func removeAbandoned(dir string) bool {
	if !isRoot(dir) {
		return false
	}
	lock, err := tryLock(dir)
	if err != nil {
		return false
	}
	defer lock.Close()
	return RemoveTree(dir) == nil // it may be another user's
}

func isRoot(dir string) bool { return strings.HasPrefix(filepath.Base(dir), rootPrefix) }

func tryLock(dir string) (*os.File, error) {
	file, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
		file.Close()
		return nil, fmt.Errorf("lock %s: %w", dir, err)
	}
	return file, nil
}

// withLock keeps other processes from adding or removing roots in dir meanwhile.
func withLock(dir string, change func() error) error {
	for deadline := time.Now().Add(2 * removeTimeout); ; time.Sleep(5 * time.Millisecond) {
		lock, err := tryLock(dir)
		if err == nil {
			defer lock.Close()
			return change()
		}
		if !errors.Is(err, syscall.EWOULDBLOCK) || time.Now().After(deadline) {
			return err
		}
	}
}

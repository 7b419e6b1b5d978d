package cgroup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// In version 2 a group that hands controllers to its children may hold no
// process itself. So while there are roots in a group, its own processes wait in
// a child of this name, still under all of the group's limits.
const hostName = "neptune-host"

func (r *Root) claimUnified(name string) error {
	if filepath.Base(r.home.cpu) == hostName { // started beside another root's owner
		r.home = unifiedAt(filepath.Dir(r.home.cpu))
	}
	home := r.home.cpu
	return withLock(home, func() error {
		dir, err := r.claim(home, name)
		if err != nil {
			return err
		}
		r.group = unifiedAt(dir)
		r.NoCPU, r.NoMemory = delegate(home, dir, "cpu"), delegate(home, dir, "memory")
		return nil
	})
}

// delegate hands a controller from home, through the root, to the root's children.
func delegate(home, root, controller string) error {
	available, err := read(home, "cgroup.controllers")
	if err != nil {
		return err
	}
	if !slices.Contains(strings.Fields(available), controller) {
		return fmt.Errorf("the %s controller is not delegated to %s", controller, home)
	}
	// Only the top of the whole tree has no type, and only it is exempt.
	if _, err := read(home, "cgroup.type"); err == nil {
		host := filepath.Join(home, hostName)
		if err := os.Mkdir(host, 0o755); err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
		if err := moveAll(home, host); err != nil {
			return err
		}
	}
	if err := write(home, "cgroup.subtree_control", "+"+controller); err != nil {
		return err
	}
	return write(root, "cgroup.subtree_control", "+"+controller)
}

// restore puts a group's processes back once its last root has gone.
func restore(home string) error {
	host := filepath.Join(home, hostName)
	if !slices.Contains(children(home), host) {
		return nil
	}
	return withLock(home, func() error {
		if now := children(home); slices.ContainsFunc(now, isRoot) || !slices.Contains(now, host) {
			return nil
		}
		if err := write(home, "cgroup.subtree_control", "-cpu -memory"); err != nil {
			return err
		}
		if err := moveAll(host, home); err != nil {
			return err
		}
		return os.Remove(host)
	})
}

// moveAll repeats itself, because the processes may fork meanwhile.
func moveAll(from, to string) error {
	for range 100 {
		pids := members(from)
		if len(pids) == 0 {
			return nil
		}
		for _, pid := range pids {
			if err := writeInt(to, "cgroup.procs", int64(pid)); err != nil && !errors.Is(err, syscall.ESRCH) {
				return err
			}
		}
	}
	return fmt.Errorf("processes keep appearing in %s", from)
}

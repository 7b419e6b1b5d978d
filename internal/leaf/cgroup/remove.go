package cgroup

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// removeTimeout is how long killed processes get to leave their group.
const removeTimeout = 10 * time.Second

// Remove kills every process in the group and below it, and deletes the group.
func (g Group) Remove() error {
	// A throttled process needs CPU even to die.
	if g.unified {
		_ = write(g.cpu, "cgroup.kill", "1") // since Linux 5.14
		_ = write(g.cpu, "cpu.max", "max")
	} else {
		kill(g.cpu)
		_ = write(g.cpu, "cpu.cfs_quota_us", "-1")
	}
	var errs []error
	for _, dir := range g.dirs() {
		errs = append(errs, RemoveTree(dir))
	}
	return errors.Join(errs...)
}

// dirs lists the group's directories, each once.
func (g Group) dirs() []string {
	var dirs []string
	for _, dir := range []string{g.cpu, g.cpuacct, g.memory, g.stalls} {
		if dir != "" && !slices.Contains(dirs, dir) {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// RemoveTree is [Group.Remove] for one directory of any hierarchy.
func RemoveTree(dir string) error {
	deadline := time.Now().Add(removeTimeout)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		kill(dir)
		for _, child := range children(dir) {
			if err := RemoveTree(child); err != nil {
				return err
			}
		}
		err := syscall.Rmdir(dir)
		if err == nil || errors.Is(err, os.ErrNotExist) {
			return nil
		}
		if !errors.Is(err, syscall.EBUSY) || time.Now().After(deadline) {
			return fmt.Errorf("remove cgroup %s: %w", dir, err)
		}
		time.Sleep(pause)
	}
}

func kill(dir string) {
	for _, pid := range members(dir) {
		if pid != os.Getpid() {
			_ = syscall.Kill(pid, syscall.SIGKILL) // it may have gone already
		}
	}
}

// members lists a group's processes. Those of another PID namespace, which the
// kernel shows as 0, are left out.
func members(dir string) []int {
	text, _ := read(dir, "cgroup.procs")
	var pids []int
	for word := range strings.FieldsSeq(text) {
		if pid, _ := strconv.Atoi(word); pid > 0 {
			pids = append(pids, pid)
		}
	}
	return pids
}

func children(dir string) []string {
	entries, _ := os.ReadDir(dir)
	var dirs []string
	for _, entry := range entries {
		if entry.IsDir() {
			dirs = append(dirs, filepath.Join(dir, entry.Name()))
		}
	}
	return dirs
}

// Package cgroup reads and sets the CPU and memory of Linux control groups, in
// both versions.
//
// A [Group] reads any cgroup, such as a pod's or a container's. A [Root] is a
// subtree that this process owns, below its own cgroup, in which it makes groups
// and starts processes. Elsewhere than on Linux the package compiles, and finds
// no cgroups.
package cgroup

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// Group is one cgroup. Version 1 keeps it in a directory for each controller,
// and version 2 in one for all.
type Group struct {
	unified              bool
	cpu, cpuacct, memory string
	// stalls is its directory in version 2, which alone tells of waits for CPU. A
	// version 1 host often mounts that too, with no controllers.
	stalls string
}

// At returns the group with the given path, such as /kubepods/burstable, in the
// tree at mount. It does not check that the group exists.
func At(mount, path string) Group {
	if isUnified(mount) {
		return unifiedAt(filepath.Join(mount, path))
	}
	return Group{
		cpu:     filepath.Join(mount, "cpu", path),
		cpuacct: filepath.Join(mount, "cpuacct", path),
		memory:  filepath.Join(mount, "memory", path),
		stalls:  filepath.Join(mount, "unified", path),
	}
}

func isUnified(mount string) bool {
	_, err := os.Stat(filepath.Join(mount, "cgroup.controllers"))
	return err == nil
}

func unifiedAt(dir string) Group {
	return Group{unified: true, cpu: dir, cpuacct: dir, memory: dir, stalls: dir}
}

// Dir is the directory that holds the group's CPU quota. Its subdirectories are
// the group's children.
func (g Group) Dir() string { return g.cpu }

// Child returns the group at a path from g, which may be "..".
func (g Group) Child(path string) Group {
	below := func(dir string) string {
		if dir == "" {
			return ""
		}
		return filepath.Join(dir, path)
	}
	return Group{unified: g.unified, cpu: below(g.cpu), cpuacct: below(g.cpuacct), memory: below(g.memory), stalls: below(g.stalls)}
}

// Usage reads the group's totals and its quota. Limit is 0 with no quota, and
// Memory, the working set, is 0 with no memory controller. For a group that has
// gone, the error matches [os.ErrNotExist].
func (g Group) Usage() (model.Usage, error) {
	usage, err := g.CPUUsage()
	if err == nil {
		usage.Memory = g.WorkingSet()
	}
	return usage, err
}

// CPUUsage is [Group.Usage] without the memory, which costs the most to read.
func (g Group) CPUUsage() (model.Usage, error) {
	stat, err := read(g.cpu, "cpu.stat")
	if err != nil {
		return model.Usage{}, err
	}
	var usage model.Usage
	if g.unified {
		usage.CPU = time.Duration(field(stat, "usage_usec")) * time.Microsecond
		usage.Throttled = time.Duration(field(stat, "throttled_usec")) * time.Microsecond
	} else {
		nanos, err := readInt(g.cpuacct, "cpuacct.usage")
		if err != nil {
			return model.Usage{}, err
		}
		usage.CPU, usage.Throttled = time.Duration(nanos), time.Duration(field(stat, "throttled_time"))
	}
	usage.Waited, _ = g.pressure()
	if usage.Limit, err = g.Limit(); errors.Is(err, os.ErrNotExist) {
		err = nil // version 2 counts CPU time even where the controller is off
	}
	return usage, err
}

// Limit reads the group's own CPU quota. It is 0 when there is none.
func (g Group) Limit() (model.Millicores, error) {
	quota, period, err := g.bandwidth()
	if err != nil || quota <= 0 || period <= 0 {
		return 0, err
	}
	return model.Millicores((quota*1000 + period/2) / period), nil
}

// bandwidth returns the quota and its period in microseconds. No quota is -1.
func (g Group) bandwidth() (quota, period int64, err error) {
	if !g.unified {
		quota, quotaErr := readInt(g.cpu, "cpu.cfs_quota_us")
		period, periodErr := readInt(g.cpu, "cpu.cfs_period_us")
		return quota, period, cmp.Or(quotaErr, periodErr)
	}
	text, err := read(g.cpu, "cpu.max")
	if err != nil {
		return 0, 0, err
	}
	if _, err := fmt.Sscan(strings.Replace(text, "max", "-1", 1), &quota, &period); err != nil {
		return 0, 0, fmt.Errorf("%s/cpu.max holds %q: %w", g.cpu, text, err)
	}
	return quota, period, nil
}

// WorkingSet leaves out the page cache that the kernel would drop first, as the
// kubelet and "docker stats" do.
func (g Group) WorkingSet() model.Bytes {
	file, inactive := "memory.usage_in_bytes", "total_inactive_file"
	if g.unified {
		file, inactive = "memory.current", "inactive_file"
	}
	used, err := readInt(g.memory, file)
	if err != nil {
		return 0
	}
	stat, _ := read(g.memory, "memory.stat")
	return model.Bytes(max(0, used-field(stat, inactive)))
}

// OOMKills counts the group's processes that the kernel killed for want of memory.
func (g Group) OOMKills() int {
	file := "memory.oom_control"
	if g.unified {
		file = "memory.events"
	}
	events, _ := read(g.memory, file)
	return int(field(events, "oom_kill"))
}

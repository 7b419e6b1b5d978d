package cgroup

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/moby/sys/mountinfo"
)

// Membership holds the directories of a process's cgroups, by the controllers of
// each hierarchy, such as "cpu,cpuacct". Version 2 has the empty name.
type Membership map[string]string

// MembershipOf finds the cgroups of a process, in the hierarchies that are mounted.
func MembershipOf(pid int) (Membership, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", pid))
	if err != nil {
		return nil, err
	}
	mounts, err := mountinfo.GetMounts(mountinfo.FSTypeFilter("cgroup", "cgroup2"))
	return parseMembership(string(text), mounts), err
}

func parseMembership(text string, mounts []*mountinfo.Info) Membership {
	membership := Membership{}
	for line := range strings.Lines(text) {
		_, rest, _ := strings.Cut(strings.TrimSuffix(line, "\n"), ":")
		controllers, path, _ := strings.Cut(rest, ":")
		first, _, _ := strings.Cut(controllers, ",")
		if dir := mounted(mounts, first, path); dir != "" {
			membership[controllers] = dir
		}
	}
	return membership
}

// OfProcess returns the group that a process is in.
func OfProcess(pid int) (Group, error) {
	membership, err := MembershipOf(pid)
	if err != nil {
		return Group{}, err
	}
	return membership.group()
}

// group prefers version 1: a host that mounts both has its controllers there.
func (m Membership) group() (Group, error) {
	dirs := map[string]string{}
	for controllers, dir := range m {
		for controller := range strings.SplitSeq(controllers, ",") {
			dirs[controller] = dir
		}
	}
	switch {
	case dirs["cpu"] != "":
		return Group{cpu: dirs["cpu"], cpuacct: dirs["cpuacct"], memory: dirs["memory"], stalls: dirs[""]}, nil
	case dirs[""] != "":
		return unifiedAt(dirs[""]), nil
	default:
		return Group{}, fmt.Errorf("no cgroup file system is mounted: %w", os.ErrNotExist)
	}
}

// mounted finds the directory of a cgroup path. A container often mounts only a
// part of the tree, and a later mount hides an earlier one.
func mounted(mounts []*mountinfo.Info, controller, path string) string {
	for _, mount := range slices.Backward(mounts) {
		holds := mount.FSType == "cgroup2"
		if controller != "" {
			holds = mount.FSType == "cgroup" && slices.Contains(strings.Split(mount.VFSOptions, ","), controller)
		}
		below, err := filepath.Rel(mount.Root, path)
		if holds && err == nil && filepath.IsLocal(below) && !strings.HasPrefix(path, "/..") {
			return filepath.Join(mount.Mountpoint, below)
		}
	}
	return ""
}

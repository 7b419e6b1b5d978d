//go:build !linux

package cgroup

import (
	"errors"
	"os/exec"
)

// Start fails: only Linux has cgroups.
func (r *Root) Start(Group, []int, func() *exec.Cmd) (*exec.Cmd, error) {
	return nil, errors.ErrUnsupported
}

// AllowedCPUs lists none: only on Linux are processes held to CPUs.
func AllowedCPUs() []int { return nil }

//go:build !linux

package cgroup

import (
	"errors"
	"os/exec"
)

// Start fails: only Linux has cgroups.
func (r *Root) Start(Group, func() *exec.Cmd) (*exec.Cmd, error) { return nil, errors.ErrUnsupported }

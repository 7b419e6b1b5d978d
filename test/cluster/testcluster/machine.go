//go:build cluster && linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"sync"
	"syscall"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

// machine is what a node runs on: its namespaces, its cgroup and its link.
type machine struct {
	dir  folder
	node site.Node

	mu    sync.Mutex
	init  *exec.Cmd
	fault site.Fault
}

func (m *machine) boot() (err error) {
	name := m.node.String()
	if err := errors.Join(plug(m.node), m.dir.makeCgroup(name)); err != nil {
		return err
	}
	// Each step replaces the last, so the script is the namespace's first
	// process. Its cgroup becomes the root of those that the node sees.
	m.init, err = m.dir.command(name, "/proc/self/exe", string(m.dir), "enter", name,
		"nsenter", "--net=/run/netns/"+name, "unshare", "--cgroup", "bash", m.dir.path(name, "boot.sh"))
	if err != nil {
		return err
	}
	m.init.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWNS | syscall.CLONE_NEWUTS | syscall.CLONE_NEWIPC}
	return m.init.Start()
}

func (m *machine) suffer(fault site.Fault) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.fault != "" {
		return fmt.Errorf("%v has the fault %q already", m.node, m.fault)
	}
	var err error
	switch fault {
	case site.Kill:
		// The link goes first, so that no dying process gets to close a connection.
		err = errors.Join(unplug(m.node), m.init.Process.Kill())
	case site.Freeze:
		err = m.dir.setFrozen(m.node.String(), true)
	case site.Cut:
		err = setCut(m.node, true)
	default:
		return fmt.Errorf("unknown fault %q", fault)
	}
	m.fault = fault
	return err
}

func (m *machine) mend(ctx context.Context) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	fault := m.fault
	m.fault = ""
	switch fault {
	case site.Kill:
		// With cgroup v1, the node may have died while runc had a container frozen.
		if err := await(ctx, func() error { return m.dir.removeCgroup(m.node.String()) }); err != nil {
			return err
		}
		_ = m.init.Wait() // says that it was killed
		return m.boot()
	case site.Freeze:
		return m.dir.setFrozen(m.node.String(), false)
	case site.Cut:
		return setCut(m.node, false)
	}
	return nil
}

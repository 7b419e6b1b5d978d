package testdocker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
)

// groupsVariable passes the cgroups that were made for the namespaces, as JSON.
const groupsVariable = "NEPTUNE_TESTDOCKER_CGROUPS"

// enter runs the init stage in new namespaces, and removes its cgroups afterwards.
func enter() (status int, err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	groups, remove, err := nest()
	defer func() { err = errors.Join(err, remove()) }()
	if err != nil {
		return 0, err
	}
	encoded, err := json.Marshal(groups)
	if err != nil {
		return 0, err
	}
	cmd, err := again(ctx, initStage, groupsVariable+"="+string(encoded))
	if err != nil {
		return 0, err
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET | syscall.CLONE_NEWNS | syscall.CLONE_NEWPID | syscall.CLONE_NEWUTS}
	if err := cmd.Run(); cmd.ProcessState == nil {
		return 0, fmt.Errorf("make namespaces: %w", err)
	}
	return cmd.ProcessState.ExitCode(), nil
}

// again is this test binary, with the same arguments, at another stage.
func again(ctx context.Context, stage string, env ...string) (*exec.Cmd, error) {
	self, err := os.Executable()
	cmd := exec.CommandContext(ctx, self, os.Args[1:]...)
	cmd.Env = append(append(os.Environ(), stageVariable+"="+stage), env...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	return cmd, err
}

// nest makes a cgroup below our own in every hierarchy.
func nest() (groups cgroup.Membership, remove func() error, err error) {
	groups = cgroup.Membership{}
	remove = func() (err error) {
		for _, dir := range groups {
			err = errors.Join(err, cgroup.RemoveTree(dir))
		}
		return err
	}
	own, err := cgroup.MembershipOf(os.Getpid())
	if err != nil {
		return groups, remove, err
	}
	if len(own) == 1 && own[""] != "" { // version 2 alone: its controllers have to be handed down
		root, err := cgroup.NewRoot()
		if err != nil {
			return groups, remove, err
		}
		group, err := root.Create("docker")
		return cgroup.Membership{"": group.Dir()}, root.Close, err
	}
	for controllers, parent := range own {
		if groups[controllers], err = os.MkdirTemp(parent, "neptune-testdocker-"); err != nil {
			delete(groups, controllers)
			return groups, remove, err
		}
		if strings.Contains(controllers, "cpuset") { // begins with no CPU to run on
			for _, file := range []string{"cpuset.cpus", "cpuset.mems"} {
				value, readErr := os.ReadFile(filepath.Join(parent, file))
				err = errors.Join(err, readErr, os.WriteFile(filepath.Join(groups[controllers], file), value, 0))
			}
		}
		if err != nil {
			break
		}
	}
	return groups, remove, err
}

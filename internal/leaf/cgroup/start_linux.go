package cgroup

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"syscall"
)

// Start starts a command inside a group, so that none of its children is ever
// outside. It may call newCommand twice. Set the group's quota afterwards: in
// version 1 the calling thread visits the group, and must not be throttled there.
func (r *Root) Start(group Group, newCommand func() *exec.Cmd) (*exec.Cmd, error) {
	if group.unified {
		return startUnified(group, newCommand)
	}
	// Version 1 moves single threads, and a child begins where its parent thread is.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if syscall.Gettid() == os.Getpid() {
		// The main thread stands for the process, also before the OOM killer.
		var cmd *exec.Cmd
		failed := make(chan error)
		go func() {
			var err error
			cmd, err = r.Start(group, newCommand)
			failed <- err
		}()
		err := <-failed
		return cmd, err
	}
	cmd := newCommand()
	err := moveThread(group)
	if err == nil {
		err = cmd.Start()
	}
	home := r.home
	if group.cpuacct == "" {
		home.cpuacct = ""
	}
	if group.memory == "" {
		home.memory = ""
	}
	if moveThread(home) != nil {
		runtime.LockOSThread() // once more than it is unlocked: the thread ends with this goroutine
	}
	return cmd, err
}

func moveThread(to Group) error {
	var errs []error
	for _, dir := range to.dirs() {
		errs = append(errs, write(dir, "tasks", "0"))
	}
	return errors.Join(errs...)
}

func startUnified(group Group, newCommand func() *exec.Cmd) (*exec.Cmd, error) {
	dir, err := os.Open(group.cpu)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	cmd := newCommand()
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.UseCgroupFD, cmd.SysProcAttr.CgroupFD = true, int(dir.Fd())
	if err := cmd.Start(); !errors.Is(err, syscall.ENOSYS) && !errors.Is(err, syscall.E2BIG) {
		return cmd, err
	}
	// Before Linux 5.7, and under some seccomp filters, it can only be moved in.
	cmd = newCommand()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	if err := writeInt(group.cpu, "cgroup.procs", int64(cmd.Process.Pid)); err != nil && !errors.Is(err, syscall.ESRCH) {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, err
	}
	return cmd, nil
}

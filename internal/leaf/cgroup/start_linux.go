package cgroup

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// Start starts a command inside a group, so that none of its children is ever outside,
// and on the given CPUs, if any. It may call newCommand twice.
//
// A child begins where the thread that made it is, so that thread visits the CPUs, and
// in version 1 the group. Set the group's quota afterwards, or it may be throttled there.
func (r *Root) Start(group Group, cpus []int, newCommand func() *exec.Cmd) (cmd *exec.Cmd, err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if syscall.Gettid() == os.Getpid() {
		// The main thread stands for the process, also before the OOM killer.
		started := make(chan struct{})
		go func() {
			defer close(started)
			cmd, err = r.Start(group, cpus, newCommand)
		}()
		<-started
		return cmd, err
	}
	home := r.home
	if group.cpuacct == "" {
		home.cpuacct = ""
	}
	if group.memory == "" {
		home.memory = ""
	}
	if err = moveThread(group, cpus); err == nil {
		cmd, err = startInside(group.stalls, newCommand)
	}
	if moveThread(home, AllowedCPUs()) != nil {
		runtime.LockOSThread() // once more than it is unlocked: the thread ends with this goroutine
	}
	return cmd, err
}

// AllowedCPUs lists the CPUs that this process may run on.
func AllowedCPUs() []int {
	var (
		set  unix.CPUSet
		cpus []int
	)
	_ = unix.SchedGetaffinity(os.Getpid(), &set) // with over 1,024 CPUs, none is listed
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

func moveThread(to Group, cpus []int) error {
	var errs []error
	if !to.unified {
		to.stalls = "" // version 2 moves only whole processes
		for _, dir := range to.dirs() {
			errs = append(errs, write(dir, "tasks", "0"))
		}
	}
	if len(cpus) > 0 {
		var set unix.CPUSet
		for _, cpu := range cpus {
			set.Set(cpu)
		}
		errs = append(errs, unix.SchedSetaffinity(0, &set))
	}
	return errors.Join(errs...)
}

// startInside starts a command in a version 2 group, if a directory is given.
func startInside(path string, newCommand func() *exec.Cmd) (*exec.Cmd, error) {
	cmd := newCommand()
	if path == "" {
		return cmd, cmd.Start()
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer dir.Close()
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
	if err := writeInt(path, "cgroup.procs", int64(cmd.Process.Pid)); err != nil && !errors.Is(err, syscall.ESRCH) {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, err
	}
	return cmd, nil
}

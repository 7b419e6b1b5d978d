package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/faas-neptune/faas-neptune/model"
)

// These read the kernel's own files, and share no code with the product.

// cpuCgroup returns the directory of the cgroup that limits a process's CPU.
func cpuCgroup(pid int) (string, error) {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/cgroup", pid))
	if err != nil {
		return "", err
	}
	unified := ""
	for line := range strings.Lines(string(data)) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if slices.Contains(strings.Split(fields[1], ","), "cpu") {
			return filepath.Join("/sys/fs/cgroup/cpu", fields[2]), nil
		}
		if fields[1] == "" {
			unified = filepath.Join("/sys/fs/cgroup", fields[2])
		}
	}
	return unified, nil
}

// quota returns the CPU limit of a process.
func quota(pid int) (model.Millicores, error) {
	dir, err := cpuCgroup(pid)
	if err != nil {
		return 0, err
	}
	text, err := os.ReadFile(filepath.Join(dir, "cpu.max"))
	if errors.Is(err, os.ErrNotExist) {
		runtime, runtimeErr := os.ReadFile(filepath.Join(dir, "cpu.cfs_quota_us"))
		period, periodErr := os.ReadFile(filepath.Join(dir, "cpu.cfs_period_us"))
		text, err = slices.Concat(runtime, period), errors.Join(runtimeErr, periodErr)
	}
	if err != nil {
		return 0, err
	}
	var runtime, period int64
	if _, err := fmt.Sscan(string(text), &runtime, &period); err != nil || runtime <= 0 {
		return 0, fmt.Errorf("%s has no quota: %q", dir, text)
	}
	return model.Millicores(1000 * runtime / period), nil
}

// alive reports whether a process exists and is no zombie.
func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

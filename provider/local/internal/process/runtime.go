// Package process runs instances as child processes, each in a cgroup of its own
// where that is permitted. It limits CPU and memory, and isolates nothing.
package process

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

// rootsFile, in the run directory, lists this run's cgroups, since the next run
// may start in another part of the tree.
const rootsFile = "cgroups"

// Config configures a [Runtime].
type Config struct {
	Catalog Catalog
	// RunDir holds the instances' directories, and belongs to this process alone.
	RunDir    string
	CPUPeriod time.Duration
	// NewRoot is [cgroup.NewRoot], but for tests.
	NewRoot func() (*cgroup.Root, error)
}

// Runtime starts processes.
type Runtime struct {
	Catalog
	runDir string
	period time.Duration

	root            *cgroup.Root // nil where no cgroup can be made
	noCPU, noMemory error
	census          census
}

// Sweep ends the processes and removes the cgroups that a killed run left.
func Sweep(runDir string) {
	if left, _ := os.ReadDir(runDir); len(left) > 0 {
		dirs, _ := os.ReadFile(filepath.Join(runDir, rootsFile))
		cgroup.Sweep(strings.Split(string(dirs), "\n"))
		killMarked(runDir)
	}
}

// Open claims a cgroup if it may, and otherwise does without.
func Open(config Config) *Runtime {
	r := &Runtime{Catalog: config.Catalog, runDir: config.RunDir, period: config.CPUPeriod}
	root, err := config.NewRoot()
	if err != nil {
		r.noCPU, r.noMemory = err, err
		return r
	}
	r.root, r.noCPU, r.noMemory = root, root.NoCPU, root.NoMemory
	// On a full disk, a later run in the same cgroup still finds them.
	_ = os.WriteFile(filepath.Join(r.runDir, rootsFile), []byte(strings.Join(root.Dirs(), "\n")), 0o600)
	return r
}

func (r *Runtime) controlsCPU() bool { return r.noCPU == nil }

// createGroup makes an instance's cgroup, inside that of its node.
func (r *Runtime) createGroup(spec task.Spec) (cgroup.Group, error) {
	// The prefix keeps a node's name from being that of a control file.
	name := "node-" + spec.Node.Name
	node, err := r.root.Create(name)
	if err == nil && r.controlsCPU() {
		err = node.SetWeight(cgroup.WeightOf(spec.Node.CPU))
	}
	if err == nil && r.controlsCPU() && spec.NodeLimit > 0 {
		err = node.SetQuota(spec.NodeLimit, r.period)
	}
	if err != nil {
		return cgroup.Group{}, fmt.Errorf("make the cgroup of node %s: %w", spec.Node.Name, err)
	}
	return r.root.Create(name, spec.Instance.ID)
}

// Warnings says which limits are not enforced, and what to do about it.
func (r *Runtime) Warnings() []string {
	if runtime.GOOS != "linux" {
		return []string{"CPU is not enforced or measured for processes, nor is memory: that needs Linux, or --runtime docker"}
	}
	const fix = "to get a cgroup, start it as: systemd-run --user --scope -p Delegate=yes neptune up"
	switch {
	case r.noCPU != nil && r.noMemory != nil:
		return []string{fmt.Sprintf("CPU is not enforced, nor is memory: %v; %s", r.noCPU, fix)}
	case r.noCPU != nil:
		return []string{fmt.Sprintf("CPU is not enforced: %v; %s", r.noCPU, fix)}
	case r.noMemory != nil:
		return []string{fmt.Sprintf("memory limits are not enforced: %v", r.noMemory)}
	default:
		return nil
	}
}

// Close removes the runtime's cgroup. Its tasks must have been released.
func (r *Runtime) Close() error {
	if r.root != nil {
		if err := r.root.Close(); err != nil {
			return err
		}
	}
	if err := os.Remove(filepath.Join(r.runDir, rootsFile)); !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return nil
}

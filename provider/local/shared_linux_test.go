package local

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

// onHalfACore makes a0 the only node, with CPU that is shared.
func onHalfACore(config *Config) {
	config.Nodes = []model.Node{{Name: "a0", CPU: 500, Memory: model.GiB, SharedCPU: true}}
}

func TestProcessesShareTheirNodesCPUByWeight(t *testing.T) {
	r := open(t, onHalfACore)
	r.needLimits()
	r.wantCPUShared()
}

// wantCPUShared has two instances compete on a rig that is opened with onHalfACore.
func (r rig) wantCPUShared(options ...option) {
	t := r.t
	heavy, light := r.run("heavy", options...), r.run("light", options...)
	capped := r.run("capped", append(options, withAnnotation("neptune.cpu-max", "200m"))...)
	must(t, r.Resize(t.Context(), light, 50))
	for in, want := range map[model.Instance]model.Usage{heavy: {Weight: 1000}, light: {Weight: 50}, capped: {Weight: 1000, Limit: 200}} {
		if got := r.usage(in); got.Weight != want.Weight || got.Limit != want.Limit {
			t.Errorf("%s has %+v, want %+v", in.ID, got, want)
		}
	}
	group, err := cgroup.OfProcess(capped.PID)
	must(t, err)
	if own, err := group.Limit(); own != 200 {
		t.Errorf("with a cpu-max of 200m the kernel has %v (%v)", own, err)
	}
	if node, err := group.Child("..").Limit(); node != 500 {
		t.Errorf("for a node of 500m the kernel has %v (%v)", node, err)
	}
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", heavy.PID))
	if cpus := cgroup.AllowedCPUs(); !strings.Contains(string(status), fmt.Sprintf("Cpus_allowed_list:\t%d\n", cpus[len(cpus)-1])) {
		t.Errorf("it is not held to one of the CPUs %v:\n%s", cpus, status)
	}

	if heavy, light := kernelWeight(t, heavy), kernelWeight(t, light); heavy < 8*light {
		t.Errorf("for weights of 1000 and 50 the kernel has %d and %d", heavy, light)
	}

	tryCall(light, "/spin")
	tryCall(heavy, "/spin")
	before := r.usage(light)
	eventually(t, "the light one waiting for CPU", func() bool { return r.usage(light).Waited > before.Waited+200*time.Millisecond })
}

// kernelWeight is in the unit of whichever cgroup version the machine has. Container
// runtimes compress the range on the way to version 2.
func kernelWeight(t *testing.T, in model.Instance) (weight int) {
	t.Helper()
	group, err := cgroup.OfProcess(in.PID)
	must(t, err)
	text, err := os.ReadFile(filepath.Join(group.Dir(), "cpu.weight"))
	if err != nil {
		text, _ = os.ReadFile(filepath.Join(group.Dir(), "cpu.shares"))
	}
	_, err = fmt.Sscan(string(text), &weight)
	must(t, err)
	return weight
}

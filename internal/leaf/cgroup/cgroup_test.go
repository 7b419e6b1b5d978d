package cgroup

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/moby/sys/mountinfo"

	"github.com/faas-neptune/faas-neptune/model"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAProcesssGroupIsFoundInEveryLayout(t *testing.T) {
	v1 := func(root, dir, options string) *mountinfo.Info {
		return &mountinfo.Info{FSType: "cgroup", Root: root, Mountpoint: dir, VFSOptions: "rw," + options}
	}
	v2 := &mountinfo.Info{FSType: "cgroup2", Root: "/", Mountpoint: "/cg"}
	for name, c := range map[string]struct {
		text   string
		mounts []*mountinfo.Info
		want   Group
	}{
		"version 2": {"0::/user.slice/a:b.scope\n", []*mountinfo.Info{v2}, unifiedAt("/cg/user.slice/a:b.scope")},
		"hybrid": {
			"3:cpuset:/x\n2:cpu,cpuacct:/a\n1:memory:/b\n0::/c\n",
			[]*mountinfo.Info{v2, v1("/", "/cpu", "cpu,cpuacct"), v1("/", "/memory", "memory"), v1("/", "/cpuset", "cpuset")},
			Group{cpu: "/cpu/a", cpuacct: "/cpu/a", memory: "/memory/b", stalls: "/cg/c"},
		},
		"a container's part of the tree": {"1:cpu:/docker/id/a\n", []*mountinfo.Info{v1("/docker/id", "/cpu", "cpu")}, Group{cpu: "/cpu/a"}},
		"outside the mounted part":       {"1:cpu:/other\n", []*mountinfo.Info{v1("/docker/id", "/cpu", "cpu")}, Group{}},
		"outside the namespace":          {"0::/../other\n", []*mountinfo.Info{v2}, Group{}},
	} {
		if got, err := parseMembership(c.text, c.mounts).group(); got != c.want || (err == nil) != (c.want != Group{}) {
			t.Errorf("%s: got %+v (%v), want %+v", name, got, err, c.want)
		}
	}
}

func TestBothVersionsFilesAreRead(t *testing.T) {
	want := model.Usage{CPU: 3 * time.Second, Throttled: time.Second, Memory: 700, Limit: 250}
	for name, files := range map[string]map[string]string{
		"version 1": {
			"cpu/g/cpu.stat": "nr_throttled 4\nthrottled_time 1000000000\n", "cpuacct/g/cpuacct.usage": "3000000000\n",
			"cpu/g/cpu.cfs_quota_us": "5000\n", "cpu/g/cpu.cfs_period_us": "20000\n",
			"memory/g/memory.usage_in_bytes": "1000\n", "memory/g/memory.stat": "inactive_file 1\ntotal_inactive_file 300\n",
		},
		"version 2": {
			"cgroup.controllers": "cpu memory\n", "g/cpu.stat": "usage_usec 3000000\nthrottled_usec 1000000\n",
			"g/cpu.max": "5000 20000\n", "g/memory.current": "1000\n", "g/memory.stat": "active_file 1\ninactive_file 300\n",
		},
	} {
		mount := t.TempDir()
		for path, text := range files {
			must(t, os.MkdirAll(filepath.Dir(filepath.Join(mount, path)), 0o700))
			must(t, os.WriteFile(filepath.Join(mount, path), []byte(text), 0o600))
		}
		if got, err := At(mount, "/g").Usage(); got != want || err != nil {
			t.Errorf("%s: got %+v (%v), want %+v", name, got, err, want)
		}
		if _, err := At(mount, "/gone").Usage(); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("%s: a group that has gone gives %v", name, err)
		}
	}
}

func TestEveryAmountOfCPUFitsTheKernelsBounds(t *testing.T) {
	for _, period := range []time.Duration{MinPeriod, 20 * time.Millisecond, MaxPeriod} {
		for cpu := model.Millicores(1); cpu <= 4000; cpu++ {
			quota, micros := Bandwidth(cpu, period)
			got := float64(quota) * 1000 / float64(micros)
			if quota < 1000 || micros < period.Microseconds() || micros > 1e6 || got > float64(cpu) || got < 0.999*float64(cpu) {
				t.Fatalf("%v every %v became %d µs every %d", cpu, period, quota, micros)
			}
		}
	}
}

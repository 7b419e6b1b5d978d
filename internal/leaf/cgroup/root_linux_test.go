package cgroup

import (
	"errors"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/model"
)

// realRoot uses whichever version this machine has.
func realRoot(t *testing.T) *Root {
	t.Helper()
	root, err := NewRoot()
	if err == nil {
		t.Cleanup(func() { must(t, root.Close()) })
		err = errors.Join(root.NoCPU, root.NoMemory)
	}
	if err != nil {
		testenv.Lacks(t, "cgroups are not permitted: "+err.Error())
	}
	return root
}

func sleeper(t *testing.T, root *Root, name string) (Group, *exec.Cmd) {
	t.Helper()
	group, err := root.Create(name)
	must(t, err)
	cmd, err := root.Start(group, nil, func() *exec.Cmd { return exec.Command("sleep", "600") })
	must(t, err)
	return group, cmd
}

func wantGone(t *testing.T, dirs []string) {
	t.Helper()
	for _, dir := range dirs {
		if _, err := os.Stat(dir); !errors.Is(err, os.ErrNotExist) {
			t.Errorf("%s is left: %v", dir, err)
		}
	}
}

func TestAProcessStartsInItsGroupAndEndsWithTheRoot(t *testing.T) {
	before, _ := OfProcess(os.Getpid())
	root := realRoot(t)
	group, cmd := sleeper(t, root, "a")
	if found, err := OfProcess(cmd.Process.Pid); found != group {
		t.Errorf("it runs in %+v (%v), want %+v", found, err, group)
	}
	if pids := members(group.Dir()); len(pids) != 1 {
		t.Errorf("the group holds %v", pids)
	}
	for _, cpu := range []model.Millicores{500, 10, 1000, 49, 50} {
		must(t, group.SetCPU(cpu, 20*time.Millisecond))
		if limit, err := group.Limit(); limit != cpu {
			t.Errorf("the kernel has %v (%v), want %v", limit, err, cpu)
		}
	}
	must(t, root.Close())
	wantGone(t, root.Dirs())
	if err := cmd.Wait(); err == nil {
		t.Error("the process was not killed")
	}
	// In version 2, another test's root may keep it waiting in a child.
	if after, _ := OfProcess(os.Getpid()); after != before && after != before.Child(hostName) && before != after.Child(hostName) {
		t.Errorf("this process moved from %+v to %+v", before, after)
	}
}

func TestAQuotaAboveAnAncestorsIsNoError(t *testing.T) {
	root := realRoot(t)
	group, err := root.Create("a")
	must(t, err)
	must(t, root.group.SetCPU(300, 100*time.Millisecond))
	must(t, group.SetCPU(2000, 20*time.Millisecond))
	if limit, err := group.Limit(); limit < 290 {
		t.Errorf("the kernel has %v (%v), want what the ancestor allows", limit, err)
	}
}

func TestSweepRemovesOnlyAbandonedRoots(t *testing.T) {
	live, abandoned := realRoot(t), realRoot(t)
	spared, survivor := sleeper(t, live, "a")
	_, victim := sleeper(t, abandoned, "a")
	for _, lock := range abandoned.locks {
		lock.Close() // as the death of its owner does
	}
	Sweep(append(append(abandoned.Dirs(), live.Dirs()...), spared.Dir(), t.TempDir(), ""))
	if err := victim.Wait(); err == nil {
		t.Error("the abandoned process was not killed")
	}
	// Another process may have begun to sweep it first, under this lock.
	for _, parent := range live.home.dirs() {
		must(t, withLock(parent, func() error { return nil }))
	}
	wantGone(t, abandoned.Dirs())
	if pids := members(spared.Dir()); len(pids) != 1 || pids[0] != survivor.Process.Pid {
		t.Errorf("the live root's group holds %v", pids)
	}
	must(t, spared.Remove())
	_ = survivor.Wait() // it was killed
}

func TestWaitsForCPUAreSeenWithAndWithoutPressure(t *testing.T) {
	root := realRoot(t)
	group, err := root.Create("node", "a")
	must(t, err)
	// Two loops on one CPU, of which one always waits.
	cmd, err := root.Start(group, AllowedCPUs()[:1], func() *exec.Cmd { return exec.Command("sh", "-c", "yes >/dev/null & exec yes >/dev/null") })
	must(t, err)
	blind := group
	blind.stalls = ""
	for _, g := range []Group{group, blind} {
		var queue RunQueue
		for before, deadline := queue.Waited(g), time.Now().Add(time.Minute); queue.Waited(g) < before+20*time.Millisecond; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("%+v has waited %v", g, queue.Waited(g))
			}
		}
	}
	must(t, group.Remove())
	_ = cmd.Wait() // it was killed
}

package local

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

func TestFirstGrantLaunches(t *testing.T) {
	r := open(t)
	in, err := r.StartInstance(t.Context(), r.deploy("f"), model.Target{Node: "b0", Device: model.CPU})
	must(t, err)
	r.run("other") // time enough for a launch
	if now := find(r.state(), in.ID); now != in || now.PID != 0 || r.usage(in).Limit != 0 {
		t.Fatalf("before any grant: %+v with %+v", now, r.usage(in))
	}
	must(t, r.Resize(t.Context(), in, 500))
	if limit := r.usage(in).Limit; limit != 500 {
		t.Errorf("limit %v, want 500m", limit)
	}
	if now := r.await(in, "ready", isReady); now.PID == 0 || now.ReadyAt.IsZero() || now.Memory != 128*model.MiB {
		t.Errorf("ready as %+v", now)
	}
}

func TestQuotaThrottlesAndIsResizedInPlace(t *testing.T) {
	r := open(t)
	r.needLimits()
	in := r.run("f")
	group, err := cgroup.OfProcess(in.PID)
	must(t, err)
	tryCall(in, "/spin")
	for _, grant := range []model.Millicores{10, 1500, 50} {
		must(t, r.Resize(t.Context(), in, grant))
		if limit, err := group.Limit(); limit != grant || r.usage(in).Limit != grant {
			t.Fatalf("the kernel has %v (%v), want %v", limit, err, grant)
		}
	}
	began, before := time.Now(), r.usage(in)
	eventually(t, "throttling", func() bool { return r.usage(in).Throttled > before.Throttled+400*time.Millisecond })
	after := r.usage(in)
	// Twice the quota, and a few ticks that the kernel collects later.
	if used, most := after.CPU-before.CPU, time.Since(began)/10+30*time.Millisecond; used <= 0 || used > most {
		t.Errorf("used %v of CPU, want at most %v", used, most)
	}
	if now := find(r.state(), in.ID); now.PID != in.PID || after.Memory < model.MiB {
		t.Errorf("after resizing: %+v with %+v", now, after)
	}
	must(t, r.Resize(t.Context(), in, 1000))
}

func TestWithoutCgroupsItRunsMeasuresAndWarns(t *testing.T) {
	r := open(t, withoutCgroups)
	wantWords(t, strings.Join(r.Info().Warnings, "\n"), "CPU is not enforced", "permission denied", "Delegate=yes")
	in := r.run("f")
	before := r.usage(in)
	tryCall(in, "/spin")
	eventually(t, "CPU time from /proc", func() bool { return r.usage(in).CPU > before.CPU+20*time.Millisecond })
	if before.Memory < model.MiB || before.Limit != 1000 {
		t.Errorf("usage %+v", before)
	}
}

func TestCrashIsToldAndRestartedUnderTheSameID(t *testing.T) {
	r := open(t)
	in := r.run("f")
	must(t, r.Resize(t.Context(), in, 900))
	tryCall(in, "/exit?3")
	second := r.awaitRestart(in)
	if second.PID == in.PID || second.Problem != "" || second.ReadyAt != in.ReadyAt || r.usage(in).Limit != 900 {
		t.Errorf("restarted as %+v with %+v", second, r.usage(in))
	}
	must(t, syscall.Kill(second.PID, syscall.SIGKILL))
	r.awaitRestart(second)
	wantWords(t, r.failures(), in.ID+" on a0 exited with status 3; next try in 100ms", "was killed by SIGKILL; next try in 200ms")
	wantWords(t, r.log("f"), in.ID+" last words\n")
}

func TestCrashLoopShowsItsCauseAndCanBeStopped(t *testing.T) {
	r := open(t)
	in := r.await(r.launch(r.deploy("f", withEnv("exit_at_start", "7"))), "restarted", func(in model.Instance) bool { return in.Restarts > 0 })
	if in.Ready || in.Problem != "exited with status 7; its last output: cannot go on" {
		t.Errorf("crashing as %+v", in)
	}
	r.stopAndWait(in)
	wantWords(t, r.log("f"), "cannot go on")
}

func TestMemoryLimitKillsAndSaysSo(t *testing.T) {
	r := open(t)
	r.needLimits()
	in := r.run("f", withAnnotation("neptune.memory", "96Mi"))
	tryCall(in, "/hog")
	r.awaitRestart(in)
	wantWords(t, r.failures(), "memory limit of 96Mi (OOM)")
}

func TestFailingHealthCheckRestarts(t *testing.T) {
	r := open(t)
	in := r.run("f", withAnnotation("com.openfaas.health.http.periodSeconds", "10ms"))
	tryCall(in, "/sicken")
	r.awaitRestart(in)
	wantWords(t, r.failures(), "health check: GET /_/health: status 500")
}

func TestAWatchdogIsNotReadyBeforeItsUpstream(t *testing.T) {
	// Below the ports of instances and of outgoing connections, so it stays free.
	port := strconv.Itoa(12_000 + os.Getpid()%5000)
	r := open(t)
	r.wantUpstreamAwaited(r.launch(r.deploy("f", withEnv("mode", "http"), withEnv("upstream_url", "http://127.0.0.1:"+port))), port)
	r.run("other-mode", withEnv("mode", "streaming"), withEnv("upstream_url", "http://127.0.0.1:1"))
}

func TestStopAsksFirstAndKillsAfterTheGrace(t *testing.T) {
	r := open(t)
	r.stopAndWait(r.run("polite"))
	wantWords(t, r.log("polite"), "got SIGTERM")

	in := r.run("stubborn", withEnv("stubborn", "1"), withAnnotation("neptune.grace-period", "300ms"))
	began := time.Now()
	must(t, r.StopInstance(t.Context(), in.ID))
	if now := find(r.state(), in.ID); !isGone(now) && (!now.Stopping || now.Ready) {
		t.Errorf("after StopInstance: %+v", now)
	}
	r.await(in, "gone", isGone)
	if took := time.Since(began); took < 300*time.Millisecond || alive(in.PID) || r.failures() != "" {
		t.Errorf("gone after %v, alive %v, failures %q", took, alive(in.PID), r.failures())
	}
	wantError(t, r.Resize(t.Context(), in, 100), model.ErrNotFound)
}

func TestNodeThatLeavesLosesItsInstances(t *testing.T) {
	r := open(t)
	in := r.run("f", withEnv("stubborn", "1"), withAnnotation("neptune.grace-period", "1h"))
	r.SetNodes(testNodes()[:1])
	r.await(in, "gone", isGone)
	_, err := r.StartInstance(t.Context(), r.state().Functions[in.Function], model.Target{Node: "a0"})
	wantError(t, err, model.ErrNotFound, "node a0")
}

// bothWays runs a test with cgroups and without.
func bothWays(t *testing.T, test func(t *testing.T, cgroups bool, option func(*Config))) {
	t.Helper()
	t.Run("cgroups", func(t *testing.T) {
		open(t).needLimits()
		test(t, true, func(*Config) {})
	})
	t.Run("none", func(t *testing.T) { test(t, false, withoutCgroups) })
}

// traces starts a daemon in an instance, and returns a check that nothing is
// left of either.
func traces(t *testing.T, in model.Instance, cgroups bool) (wantGone func()) {
	t.Helper()
	daemon, err := strconv.Atoi(tryCall(in, "/daemon"))
	must(t, err)
	dir := environOf(t, in)["NEPTUNE_INSTANCE_DIR"]
	group, _ := cgroup.OfProcess(in.PID)
	if !alive(daemon) || !exists(dir) || cgroups && filepath.Base(group.Dir()) != in.ID {
		t.Fatalf("nothing to clean up: daemon %d, %s, %s", daemon, dir, group.Dir())
	}
	return func() {
		t.Helper()
		eventually(t, "the end of the processes", func() bool { return !alive(in.PID) && !alive(daemon) })
		if exists(dir) || cgroups && exists(filepath.Dir(group.Dir())) {
			t.Errorf("%s or the parent of %s is left", dir, group.Dir())
		}
	}
}

func TestCloseLeavesNothing(t *testing.T) {
	bothWays(t, func(t *testing.T, cgroups bool, option func(*Config)) {
		t.Helper()
		r := open(t, option)
		wantGone := traces(t, r.run("f"), cgroups)
		must(t, r.Close())
		wantGone()
		wantError(t, r.Deploy(t.Context(), function(t, "late")), errClosed)
	})
}

func TestNextStartCleansUpAfterKillAndSparesOtherRuns(t *testing.T) {
	bothWays(t, func(t *testing.T, cgroups bool, option func(*Config)) {
		t.Helper()
		neighbour := open(t, option)
		spared := neighbour.run("f")
		dir := t.TempDir()
		in, kill := victim{DataDir: dir, NoCgroups: !cgroups, Spec: function(t, "f").Spec}.start(t)
		wantGone := traces(t, in, cgroups)
		_, err := Open(t.Context(), testConfig(dir))
		wantError(t, err, nil, dir, "in use by another neptune")
		if !alive(in.PID) {
			t.Fatal("a refused start killed the running platform's instance")
		}

		kill()
		r := open(t, option, func(config *Config) { config.DataDir = dir })
		wantGone()
		if state := r.state(); state.Functions[in.Function].Revision != in.Revision || len(state.Instances) != 0 {
			t.Errorf("after the kill: %+v", state)
		}
		if !alive(spared.PID) {
			t.Error("the other run lost its instance")
		}
	})
}

func TestAProcessGetsItsOwnVariablesAndNoneOfThePlatforms(t *testing.T) {
	t.Setenv("PLATFORM_SECRET", "hidden")
	r := open(t)
	fn := r.deploy("f", withEnv("odd-name", "a b"), withEnv("port", "1"), withEnv("OMP_NUM_THREADS", "9"), withEnv("NEPTUNE_NODE", "forged"))
	in, err := r.StartInstance(t.Context(), fn, model.Target{Node: "a0", Device: model.GPU})
	must(t, err)
	must(t, r.Resize(t.Context(), in, 1000))
	env := environOf(t, r.await(in, "ready", isReady))
	for name, want := range map[string]string{
		"PLATFORM_SECRET": "", "odd-name": "a b", "OMP_NUM_THREADS": "9", "GOMAXPROCS": "3",
		"OPENFAAS_NAME": "f", "NEPTUNE_NODE": "a0", "NEPTUNE_DEVICE": "gpu", "NEPTUNE_GATEWAY": "http://127.0.0.1:1",
		"NEPTUNE_GPU_EMULATED": filepath.Join(r.config.DataDir, "emulated-gpus", "a0", "device"),
	} {
		if env[name] != want {
			t.Errorf("%s=%q, want %q", name, env[name], want)
		}
	}
	env = environOf(t, r.run("capped", withAnnotation("neptune.cpu-max", "500m")))
	if env["GOMAXPROCS"] != "1" || env["NEPTUNE_GPU_EMULATED"] != "" {
		t.Errorf("a capped CPU instance has %v", env)
	}
}

func TestSecretsReachRunningInstances(t *testing.T) {
	r, ctx := open(t), t.Context()
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte("one\x00\n")))
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "other", []byte("not for f")))
	in := r.run("f", withSecrets("key"))
	if got := tryCall(in, "/secret?key"); got != "one\x00\n" {
		t.Errorf("secret %q", got)
	}
	wantWords(t, tryCall(in, "/secret?other"), "no such file")
	if info, err := os.Stat(filepath.Dir(environOf(t, in)["secret_mount_path"])); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the folder is not private: %v, %v", info, err)
	}

	must(t, r.UpdateSecret(ctx, model.DefaultNamespace, "key", []byte("two")))
	must(t, r.DeleteSecret(ctx, model.DefaultNamespace, "key"))
	if got := tryCall(in, "/secret?key"); got != "two" {
		t.Errorf("updated secret %q", got)
	}
	next := r.launch(r.state().Functions[in.Function])
	wantWords(t, r.await(next, "failed", hasProblem).Problem, "secret key not found")
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte("three")))
	if got := tryCall(in, "/secret?key") + tryCall(r.await(next, "ready", isReady), "/secret?key"); got != "threethree" {
		t.Errorf("recreated secret %q", got)
	}
}

func TestOnlyExecutablesInTheFunctionsDirRun(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "functions")
	must(t, os.Mkdir(dir, 0o700))
	script := "#!/bin/sh\necho from the folder\nexec " + testConfig("").Bundle.Command[0] + " puppet\n"
	for path, text := range map[string]string{"functions/puppet": script, "functions/garbled": "text", "outside": script} {
		must(t, os.WriteFile(filepath.Join(parent, path), []byte(text), 0o700))
	}
	must(t, os.WriteFile(filepath.Join(dir, "plain"), []byte(script), 0o600))
	r := open(t, func(config *Config) { config.FunctionsDir = dir })

	r.stopAndWait(r.run("f", withImage("localhost:5000/puppet@sha256:00")))
	wantWords(t, r.log("f"), "from the folder")
	wantWords(t, r.await(r.launch(r.deploy("g", withImage("garbled"))), "failed", hasProblem).Problem, "exec format error")
	wantError(t, r.Deploy(t.Context(), function(t, "h", withImage("plain"))), model.ErrInvalid, "chmod +x")
	for _, image := range []string{"typo:1", "../outside", "/bin/sh", "..", "a/"} {
		wantError(t, r.Deploy(t.Context(), function(t, "h", withImage(image))), model.ErrInvalid, "has garbled, puppet")
	}
}

//go:build docker

package local

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moby/moby/client"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testdocker"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
	"github.com/faas-neptune/faas-neptune/model"
)

func runTests(m *testing.M) int { return testdocker.Run(m.Run) }

func onDocker(config *Config) { config.Runtime = Docker }

// dock is the engine, and a registry beside it.
type dock struct {
	t            *testing.T
	engine       *client.Client
	registry     testimage.Registry
	stopRegistry func()
	program      string
}

func newDock(t *testing.T, login testimage.Login) dock {
	t.Helper()
	testdocker.Require(t)
	// Later tests find it up to date.
	d := dock{t: t, program: filepath.Join(testdocker.Scratch, "puppet")}
	if output, err := exec.Command("go", "build", "-ldflags=-s", "-o", d.program, "./internal/puppet/cmd/puppet").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	d.registry, d.stopRegistry = testimage.Serve(listener, login)
	d.engine, err = client.New(client.FromEnv)
	must(t, err)
	t.Cleanup(func() {
		if left := d.containers(); len(left) > 0 {
			t.Errorf("containers are left: %v", left)
		}
		d.stopRegistry()
		d.engine.Close()
	})
	return d
}

// push returns an image of the puppet that runs as a user other than root.
func (d dock) push(tag string, env ...string) string {
	d.t.Helper()
	image, err := d.registry.Push(d.t.Context(), tag, testimage.Spec{
		Programs: map[string]string{"/puppet": d.program}, Entrypoint: []string{"/puppet"},
		Env: append(env, "listen=0.0.0.0"), User: "12000",
	})
	must(d.t, err)
	return image
}

func (d dock) containers() []string {
	d.t.Helper()
	list, err := d.engine.ContainerList(context.WithoutCancel(d.t.Context()), client.ContainerListOptions{All: true})
	must(d.t, err)
	var names []string
	for _, c := range list.Items {
		names = append(names, c.Names...)
	}
	return names
}

func TestDockerRunsAnImageAsOpenFaaSDoes(t *testing.T) {
	d, ctx := newDock(t, testimage.Login{}), t.Context()
	gateway := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "gateway got ", r.URL) }))
	defer gateway.Close()
	r := open(t, onDocker, func(config *Config) { config.Nodes[1].URL = gateway.URL })
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte("one")))
	in := r.run("f", withImage(d.push("app:1", "JAVA_TOOL_OPTIONS=-Xss1m")), withSecrets("key"), func(spec *types.FunctionDeployment) {
		spec.EnvProcess, spec.ReadOnlyRootFilesystem = "cat", true
	})

	env := environOf(t, in)
	for name, want := range map[string]string{
		"fprocess": "cat", "secret_mount_path": "/var/openfaas/secrets", "GOMAXPROCS": "3", "JAVA_TOOL_OPTIONS": "-Xss1m", "NEPTUNE_NODE": "a0",
	} {
		if env[name] != want {
			t.Errorf("%s=%q, want %q", name, env[name], want)
		}
	}
	before := tryCall(in, "/secret?key")
	must(t, r.UpdateSecret(ctx, model.DefaultNamespace, "key", []byte("two")))
	if got := before + tryCall(in, "/secret?key") + tryCall(in, "/write?/tmp/.lock"); got != "onetwo" {
		t.Errorf("secrets, and a write to /tmp: %q", got)
	}
	wantWords(t, tryCall(in, "/write?/file"), "read-only file system")
	wantWords(t, tryCall(in, "/write?/var/openfaas/secrets/new"), "read-only file system")
	wantWords(t, tryCall(in, "/fetch?/function/other"), "gateway got /function/other")
	wantWords(t, tryCall(in, "/secret?../../../etc/hosts"), "\tgateway.openfaas\n", "\tgateway\n")

	tryCall(in, "/say?x"+strings.Repeat("é", 33_000))

	r.stopAndWait(in)
	if log := r.log("f"); strings.Count(log, "é") != 33_000 {
		t.Errorf("a long line comes back with %d of its characters", strings.Count(log, "é"))
	}
	wantWords(t, r.log("f"), in.ID+" got SIGTERM\n")
	if left := d.containers(); len(left) > 0 {
		t.Errorf("after the stop: %v", left)
	}
}

func TestDockerWaitsForAWatchdogsUpstream(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker)
	image := d.push("app:1", "mode=http", "upstream_url=http://localhost:5000")
	r.wantUpstreamAwaited(r.launch(r.deploy("f", withImage(image))), "5000")
}

func TestDockerResizesInPlace(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker)
	in := r.run("f", withImage(d.push("app:1")))
	group, err := cgroup.OfProcess(in.PID)
	must(t, err)
	tryCall(in, "/spin")
	for _, grant := range []model.Millicores{1500, 10, 300} {
		must(t, r.Resize(t.Context(), in, grant))
		if limit, err := group.Limit(); limit != grant || r.usage(in).Limit != grant {
			t.Fatalf("the kernel has %v (%v), want %v", limit, err, grant)
		}
	}
	eventually(t, "throttling", func() bool { u := r.usage(in); return u.Throttled > 0 && u.CPU > 0 && u.Memory > 0 })
	if now := find(r.state(), in.ID); now.PID != in.PID || now.Restarts != 0 {
		t.Errorf("after resizing: %+v", now)
	}
}

func TestDockerContainersShareTheirNodesCPUByWeight(t *testing.T) {
	d := newDock(t, testimage.Login{})
	open(t, onDocker, onHalfACore).wantCPUShared(withImage(d.push("app:1")))
}

func TestDockerCrashesAreToldAndRestarted(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker)
	image := d.push("app:1")
	in := r.run("f", withImage(image), withAnnotation("neptune.memory", "32Mi"))
	tryCall(in, "/exit?3")
	in = r.awaitRestart(in)
	tryCall(in, "/hog")
	r.awaitRestart(in)
	wantWords(t, r.failures(), "exited with status 3", "memory limit of 32Mi (OOM)")
	wantWords(t, r.log("f"), "last words")

	in = r.await(r.launch(r.deploy("g", withImage(image), withEnv("exit_at_start", "7"))), "failed", hasProblem)
	r.stopAndWait(in)
	wantWords(t, in.Problem, "exited with status 7", "cannot go on")
}

func TestDockerPullsAgainOnRedeployAndFallsBack(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker)
	image := d.push("app:latest", "code=old")
	r.run("f", withImage(image))
	redeploy := func() string {
		fn := function(t, "f", withImage(image))
		must(t, r.Update(t.Context(), fn))
		return environOf(t, r.await(r.launch(fn), "ready", isReady))["code"]
	}
	d.push("app:latest", "code=new")
	if code := redeploy(); code != "new" {
		t.Errorf("after a push to the same tag, it runs the %s code", code)
	}
	d.stopRegistry()
	if code := redeploy(); code != "new" {
		t.Errorf("with the registry down, it runs the %s code", code)
	}

	// An image that goes missing later shows on the instance.
	fn := r.state().Functions[model.FunctionID{Name: "f", Namespace: model.DefaultNamespace}]
	_, err := d.engine.ImageRemove(t.Context(), image, client.ImageRemoveOptions{Force: true})
	must(t, err)
	wantWords(t, r.await(r.launch(fn), "failed", hasProblem).Problem, image, "the pull failed", "connection refused")
}

func TestDockerPullsPrivateImagesWithTheStoredLogin(t *testing.T) {
	d, r := newDock(t, testimage.Login{User: "ada", Password: "pass:word"}), open(t, onDocker)
	image := d.push("private:1")
	dir := t.TempDir()
	t.Setenv("DOCKER_CONFIG", dir)
	wantError(t, r.Deploy(t.Context(), function(t, "f", withImage(image))), model.ErrInvalid, image, "credentials")
	wantError(t, r.Deploy(t.Context(), function(t, "f", withImage(d.registry.Host+"/UPPER"))), model.ErrInvalid, "lowercase")

	config := fmt.Sprintf(`{"auths": {%q: {"auth": %q}}}`, d.registry.Host, base64.StdEncoding.EncodeToString([]byte("ada:pass:word")))
	must(t, os.WriteFile(filepath.Join(dir, "config.json"), []byte(config), 0o600))
	r.run("f", withImage(image))
}

func TestDockerRunsAnImageThatWasOnlyBuiltHere(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker)
	base, image := d.push("base:1"), d.registry.Host+"/never-pushed:1"
	var archive bytes.Buffer
	dockerfile, writer := "FROM "+base+"\nENV code=built\n", tar.NewWriter(&archive)
	must(t, writer.WriteHeader(&tar.Header{Name: "Dockerfile", Size: int64(len(dockerfile))}))
	_, err := io.WriteString(writer, dockerfile)
	must(t, err)
	must(t, writer.Close())
	built, err := d.engine.ImageBuild(t.Context(), &archive, client.ImageBuildOptions{Tags: []string{image}, Remove: true})
	must(t, err)
	defer built.Body.Close()
	output, _ := io.ReadAll(built.Body)
	wantWords(t, string(output), "Successfully tagged")

	if code := environOf(t, r.run("f", withImage(image)))["code"]; code != "built" {
		t.Errorf("it runs the %q code", code)
	}
}

func TestDockerIsChosenByAutoForWhatIsNoExecutable(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, func(config *Config) { config.Runtime = Auto })
	r.run("process")
	in := r.run("container", withImage(d.push("app:1")))
	if names := d.containers(); len(names) != 1 || names[0] != "/neptune-"+in.ID {
		t.Errorf("containers: %v", names)
	}
	wantError(t, r.Deploy(t.Context(), function(t, "f", withImage(d.registry.Host+"/typo:1"))), model.ErrInvalid, "has puppet", "the pull failed")
}

func TestDockerAsksTheEngineForARealGPU(t *testing.T) {
	d := newDock(t, testimage.Login{})
	r := open(t, onDocker, func(config *Config) { config.Nodes[0].GPU.Count, config.hasGPU = 1, func() bool { return true } })
	fn := r.deploy("f", withImage(d.push("app:1")), withAnnotation("neptune.gpu-memory", "1Gi"), withAnnotation("neptune.gpu-image", d.push("app:cuda", "code=gpu")))
	start := func(node string) model.Instance {
		in, err := r.StartInstance(t.Context(), fn, model.Target{Node: node, Device: model.GPU})
		must(t, err)
		must(t, r.Resize(t.Context(), in, 1000))
		return r.await(in, "ready or failed", func(in model.Instance) bool { return in.Ready || hasProblem(in) })
	}
	emulated := start("a0")
	env := environOf(t, emulated)
	tryCall(emulated, "/write?"+env["NEPTUNE_GPU_EMULATED"])
	if env["code"] != "gpu" || env["NEPTUNE_DEVICE"] != "gpu" || !exists(r.config.DataDir, "emulated-gpus", "a0", "device") {
		t.Errorf("on the emulated GPU, whose lock the node must share: %v", env)
	}
	// An engine with no driver refuses, which shows that it was asked.
	if _, err := exec.LookPath("nvidia-container-runtime-hook"); err != nil {
		wantWords(t, strings.ToLower(start("b0").Problem), "cannot start", "gpu")
	}
}

func TestDockerAdoptsContainersAfterKill(t *testing.T) {
	d, dir := newDock(t, testimage.Login{}), t.TempDir()
	image := d.push("app:1")
	neighbour := open(t, onDocker).run("f", withImage(image))
	in, kill := victim{DataDir: dir, Runtime: Auto, Spec: function(t, "f", withImage(image)).Spec}.start(t)
	tryCall(in, "/say?before")
	kill()

	r := open(t, func(config *Config) { config.DataDir, config.Runtime = dir, Auto })
	now := r.await(in, "ready", isReady)
	if now.PID != in.PID || now.Revision != in.Revision || len(r.state().Instances) != 1 || r.usage(in).Limit != 700 || !alive(neighbour.PID) {
		t.Errorf("adopted %+v with %+v, was %+v", r.state().Instances, r.usage(in), in)
	}
	eventually(t, "the old log", func() bool { return strings.Contains(r.log("f"), "before") })
	must(t, r.Resize(t.Context(), in, 800))
	tryCall(in, "/exit?1")
	r.awaitRestart(now)
}

func TestDockerKeepsContainersOnlyWhileTheyAreWanted(t *testing.T) {
	d, r := newDock(t, testimage.Login{}), open(t, onDocker, func(config *Config) { config.KeepContainers = true })
	image := d.push("app:1")
	kept, removed, outdated := r.run("kept", withImage(image)), r.run("removed", withImage(image)), r.run("outdated", withImage(image))
	must(t, r.Remove(t.Context(), removed.Function))
	must(t, r.Update(t.Context(), function(t, "outdated", withImage(image))))

	r = r.reopen()
	if now := r.await(kept, "ready", isReady); now.PID != kept.PID || len(d.containers()) != 1 || exists(r.runDir, outdated.ID) {
		t.Errorf("kept %+v among %v", now, d.containers())
	}
	r.stopAndWait(kept)
}

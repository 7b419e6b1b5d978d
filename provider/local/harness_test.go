package local

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/logs"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/model"
)

// patience bounds every wait. No passing test comes near it.
const patience = time.Minute

// rig is a provider under test.
type rig struct {
	*Provider
	t *testing.T
}

func testNodes() []model.Node {
	return []model.Node{
		{Name: "b0", CPU: 600, Memory: model.GiB, Ready: true, URL: "http://127.0.0.1:2"},
		{Name: "a0", CPU: 2500, Memory: model.GiB, Ready: true, URL: "http://127.0.0.1:1", GPU: model.Accelerator{Count: 1, Emulated: true}},
	}
}

// testConfig bundles the test binary as the function "puppet".
func testConfig(dataDir string) Config {
	self, _ := os.Executable()
	return Config{DataDir: dataDir, Nodes: testNodes(), Bundle: Bundle{Command: []string{self}, Names: []string{"puppet"}}}
}

func withoutCgroups(config *Config) {
	config.newRoot = func() (*cgroup.Root, error) { return nil, os.ErrPermission }
}

func open(t *testing.T, options ...func(*Config)) rig {
	t.Helper()
	config := testConfig(t.TempDir())
	for _, option := range options {
		option(&config)
	}
	p, err := Open(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { must(t, p.Close()) })
	return rig{p, t}
}

// reopen closes the provider, and opens its data directory again.
func (r rig) reopen() rig {
	r.t.Helper()
	must(r.t, r.Close())
	return open(r.t, func(config *Config) { *config = r.config })
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// wantError checks an error's kind, unless that is nil, and its words.
func wantError(t *testing.T, err, kind error, words ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Fatalf("got error %v, want %v with %q", err, kind, words)
	}
	wantWords(t, err.Error(), words...)
}

func wantWords(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q lacks %q", text, word)
		}
	}
}

func (r rig) needLimits() {
	r.t.Helper()
	if warnings := r.Info().Warnings; len(warnings) > 0 {
		testenv.Lacks(r.t, warnings[0])
	}
}

type option = func(*types.FunctionDeployment)

func withImage(image string) option { return func(d *types.FunctionDeployment) { d.Image = image } }

func withSecrets(names ...string) option {
	return func(d *types.FunctionDeployment) { d.Secrets = names }
}

func withEnv(name, value string) option {
	return func(d *types.FunctionDeployment) { d.EnvVars[name] = value }
}

func withAnnotation(key, value string) option {
	return func(d *types.FunctionDeployment) { (*d.Annotations)[key] = value }
}

func function(tb testing.TB, name string, options ...option) *model.Function {
	tb.Helper()
	id := model.ParseFunctionID(name, model.DefaultNamespace)
	spec := types.FunctionDeployment{
		Service: id.Name, Namespace: id.Namespace, Image: "example.test/team/puppet:1",
		EnvVars: map[string]string{"GORACE": "atexit_sleep_ms=0"}, Annotations: &map[string]string{},
	}
	for _, option := range options {
		option(&spec)
	}
	fn, err := model.NewFunction(spec)
	must(tb, err)
	return fn
}

func (r rig) deploy(name string, options ...option) *model.Function {
	r.t.Helper()
	fn := function(r.t, name, options...)
	must(r.t, r.Deploy(r.t.Context(), fn))
	return fn
}

// launch starts an instance on a0 with a whole core.
func (r rig) launch(fn *model.Function) model.Instance {
	r.t.Helper()
	in, err := r.StartInstance(r.t.Context(), fn, model.Target{Node: "a0", Device: model.CPU})
	must(r.t, err)
	must(r.t, r.Resize(r.t.Context(), in, 1000))
	return in
}

// run deploys a function, and returns a ready instance of it.
func (r rig) run(name string, options ...option) model.Instance {
	r.t.Helper()
	return r.await(r.launch(r.deploy(name, options...)), "ready", isReady)
}

func isReady(in model.Instance) bool    { return in.Ready }
func hasProblem(in model.Instance) bool { return in.Problem != "" }
func isGone(in model.Instance) bool     { return in.ID == "" }

// find returns the instance as it is now, or the zero value.
func find(state *model.State, id string) model.Instance {
	if i := slices.IndexFunc(state.Instances, func(in model.Instance) bool { return in.ID == id }); i >= 0 {
		return state.Instances[i]
	}
	return model.Instance{}
}

func (r rig) state() *model.State {
	state, _ := r.State()
	return state
}

func (r rig) await(in model.Instance, what string, done func(model.Instance) bool) model.Instance {
	r.t.Helper()
	for timeout := time.After(patience); ; {
		state, newer := r.State()
		now := find(state, in.ID)
		if done(now) {
			return now
		}
		select {
		case <-newer:
		case <-timeout:
			r.t.Fatalf("never %s: %+v\nevents: %v", what, now, r.Events())
		}
	}
}

func (r rig) awaitRestart(in model.Instance) model.Instance {
	r.t.Helper()
	return r.await(in, "restarted", func(now model.Instance) bool { return now.Ready && now.Restarts > in.Restarts })
}

func (r rig) stopAndWait(in model.Instance) {
	r.t.Helper()
	must(r.t, r.StopInstance(r.t.Context(), in.ID))
	r.await(in, "gone", isGone)
}

// wantUpstreamAwaited checks an instance whose variables name an upstream port.
func (r rig) wantUpstreamAwaited(in model.Instance, port string) {
	r.t.Helper()
	in = r.await(in, "started", func(in model.Instance) bool { return in.Addr != "" })
	eventually(r.t, "three probes", func() bool { n, _ := strconv.Atoi(tryCall(in, "/probes")); return n >= 3 })
	if find(r.state(), in.ID).Ready {
		r.t.Error("it is ready, and its upstream does not listen")
	}
	if problem := tryCall(in, "/listen?"+port); problem != "" {
		r.t.Fatal(problem)
	}
	r.await(in, "ready", isReady)
}

func (r rig) usage(in model.Instance) model.Usage {
	r.t.Helper()
	usage, err := r.Usage(r.t.Context(), in)
	must(r.t, err)
	return usage
}

func (r rig) failures() string {
	var texts []string
	for _, event := range r.Events() {
		if event.Reason == model.Failed {
			texts = append(texts, event.Text)
		}
	}
	return strings.Join(texts, "\n")
}

func (r rig) log(name string) string {
	r.t.Helper()
	messages, err := r.Logs(r.t.Context(), logs.Request{Name: name, Namespace: model.DefaultNamespace})
	must(r.t, err)
	var text strings.Builder
	for message := range messages {
		fmt.Fprintln(&text, message.Instance, message.Text)
	}
	return text.String()
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("never happened:", what)
		}
	}
}

// tryCall returns the body of a reply, or the error as text.
func tryCall(in model.Instance, path string) string {
	client := http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := client.Get("http://" + in.Addr + path)
	if err != nil {
		return err.Error()
	}
	defer reply.Body.Close()
	body, _ := io.ReadAll(reply.Body)
	return string(body)
}

func environOf(t *testing.T, in model.Instance) map[string]string {
	t.Helper()
	var list []string
	must(t, json.Unmarshal([]byte(tryCall(in, "/env")), &list))
	env := map[string]string{}
	for _, entry := range list {
		name, value, _ := strings.Cut(entry, "=")
		env[name] = value
	}
	return env
}

// alive takes a zombie for dead: an orphan is reaped whenever init gets to it.
func alive(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err == nil && !strings.Contains(string(stat), ") Z ")
}

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

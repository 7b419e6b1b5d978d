package doctor

import (
	"bytes"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight/cli"
	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/model"
)

// expect checks the printed findings, and whether printing them gave an error.
func expect(t *testing.T, findings []Finding, fails bool, lines ...string) {
	t.Helper()
	var out bytes.Buffer
	if err := Print(&out, findings, false); (err != nil) != fails {
		t.Errorf("error = %v after:\n%s", err, &out)
	}
	for _, line := range lines {
		if !strings.Contains(strings.Join(strings.Fields(out.String()), " "), line) {
			t.Errorf("%q is missing from:\n%s", line, &out)
		}
	}
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestMachine(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", dir)
	engine := serve(t, func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Api-Version", "1.50") })
	t.Setenv("DOCKER_HOST", strings.Replace(engine, "http", "tcp", 1))
	expect(t, Machine(t.Context(), filepath.Join(dir, "not", "yet")), false, "CPU limits", "ok Docker an engine with API 1.50", "note faas-cli not on PATH")
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("the checks left %v behind", left)
	}

	file := filepath.Join(dir, "file")
	if err := os.WriteFile(file, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("DOCKER_HOST", "unix://"+filepath.Join(dir, "none"))
	expect(t, Machine(t.Context(), file), true, "failed Data directory cannot write to "+file+": not a directory", "note Docker no usable engine")
}

func TestGateway(t *testing.T) {
	t.Setenv("OPENFAAS_CONFIG", t.TempDir())
	check := func(handler http.HandlerFunc, expected bool) []Finding {
		client, err := cli.NewClient(cli.Options{Gateway: serve(t, handler)})
		if err != nil {
			t.Fatal(err)
		}
		return Gateway(t.Context(), client, expected)
	}
	platform := insighttest.Freeze(t, func(w *insighttest.World) {
		w.AddCommunity("c0", "a0")
		w.Deploy("primes", nil, "a0")
		w.Edit(func(s *model.State) { s.Instances[0].Problem = "exit status 1" })
		w.Warnings = []string{"CPU is not enforced"}
		w.Play(1)
	})
	expect(t, check(platform.ServeHTTP, true), false, "ok Gateway", "warning Platform CPU is not enforced", "neptune explain primes.openfaas-fn")

	hangUp := func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }
	expect(t, check(hangUp, false), false, "note Gateway nothing runs")
	expect(t, check(hangUp, true), true, "failed Gateway no answer")
	expect(t, check(http.NotFound, false), false, "is not a neptune gateway", "a free --port")
}

func TestCluster(t *testing.T) {
	node := func(name, kubelet, ready, gpus string) string {
		return fmt.Sprintf(`{"metadata": {"name": %q}, "status": {"allocatable": {"nvidia.com/gpu": %q}, "conditions": [{"type": "Ready", "status": %q}],
			"nodeInfo": {"operatingSystem": "linux", "architecture": "arm64", "kubeletVersion": %q}}}`, name, gpus, ready, kubelet)
	}
	const review = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews"
	const functions = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions/functions.openfaas.com"
	healthy := map[string]string{
		"/version":      `{"gitVersion": "v1.35.1+k3s1"}`,
		"/api/v1":       `{"resources": [{"name": "pods/resize"}]}`,
		"/api/v1/nodes": `{"items": [` + node("n0", "v1.35.1+k3s1", "True", "0") + `]}`,
		review:          `{"status": {"allowed": true}}`,
	}
	for name, c := range map[string]struct {
		replies map[string]string
		fails   bool
		lines   []string
	}{
		"fit": {lines: []string{"ok Kubernetes v1.35.1+k3s1", "ok In-place resize", "ok Nodes 1 of 1", "ok Permissions", "ok Pod Security", "not installed"}},
		"old": {
			map[string]string{"/version": `{"gitVersion": "v1.31.4"}`, "/api/v1": `{}`},
			true, []string{"failed Kubernetes v1.31.4", "Upgrade to 1.33", "failed In-place resize"},
		},
		"mixed nodes": {
			map[string]string{"/api/v1/nodes": `{"items": [` + node("n0", "v1.35.0", "True", "2") + "," + node("n1", "v1.32.0", "True", "0") + "," + node("n2", "v1.35.0", "Unknown", "0") + `]}`},
			false, []string{"1 of 3 can run functions: n1 has kubelet v1.32.0, n2 is not ready", "memory is unknown on n0"},
		},
		"locked down": {
			map[string]string{review: `{}`, "/api/v1/namespaces/openfaas": `{"metadata": {"labels": {"pod-security.kubernetes.io/enforce": "baseline"}}}`},
			true, []string{"may not create customresourcedefinitions", `failed Pod Security namespace openfaas enforces "baseline"`},
		},
		"taken": {map[string]string{functions: `{}`}, false, []string{"another OpenFaaS"}},
		"uninstalled": {
			map[string]string{functions: `{"metadata": {"labels": {"app.kubernetes.io/name": "faas-neptune"}}}`},
			false, []string{"not installed"},
		},
		"installed": {
			map[string]string{"/apis/faas-neptune.dev": `{}`, "/api/v1/namespaces/openfaas/pods": `{"items": [{"metadata": {"name": "agent-x"}}]}`},
			false, []string{"not ready: agent-x"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			replies := maps.Clone(healthy)
			maps.Copy(replies, c.replies)
			server := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if replies[r.URL.Path] == "" {
					w.WriteHeader(http.StatusNotFound)
				}
				fmt.Fprint(w, replies[r.URL.Path])
			})
			kubeconfig := filepath.Join(t.TempDir(), "config")
			text := fmt.Sprintf("current-context: c\ncontexts: [{name: c, context: {cluster: c}}]\nclusters: [{name: c, cluster: {server: %q}}]\n", server)
			if err := os.WriteFile(kubeconfig, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
			expect(t, Cluster(t.Context(), ClusterOptions{Kubeconfig: kubeconfig, Namespace: "openfaas"}), c.fails, c.lines...)
		})
	}
}

//go:build docker

package docker

import (
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/functions"
	"github.com/faas-neptune/faas-neptune/functions/shop"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// standIn builds an image under the name of one that cannot be pulled here.
func standIn(t *testing.T, name, base, instructions string) {
	t.Helper()
	dir := t.TempDir()
	testbed.WriteFile(t, dir, "Dockerfile", "FROM "+base+"\n"+instructions+"\n")
	docker(t, "build", "--tag", name, dir)
}

// toolchain is an image of a shell and of this machine's Go.
func toolchain(t *testing.T) testimage.Spec {
	t.Helper()
	output, err := exec.Command("go", "env", "GOROOT").Output()
	if err != nil {
		t.Fatal(err)
	}
	spec := testimage.Spec{
		Programs: map[string]string{"/bin/sh": "/bin/sh"}, Files: map[string]string{},
		Env: []string{"PATH=/usr/local/go/bin:/bin", "GOCACHE=/cache", "GOTOOLCHAIN=local", "GOPROXY=off"},
	}
	root := os.DirFS(strings.TrimSpace(string(output)))
	for _, part := range []string{"VERSION", "go.env", "bin/go", "pkg/include", "pkg/tool", "src"} {
		err := fs.WalkDir(root, part, func(path string, entry fs.DirEntry, err error) error {
			if path == "src/cmd" || filepath.Base(path) == "testdata" {
				return fs.SkipDir
			}
			if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") {
				return err
			}
			content, err := fs.ReadFile(root, path)
			spec.Files["/usr/local/go/"+path] = string(content)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return spec
}

func TestDockerBuildsAndRunsTheExamples(t *testing.T) {
	registry := newRegistry(t)
	// What all four need is compiled once.
	standIn(t, "golang:1.26-alpine", push(t, registry, "go", toolchain(t)), "RUN CGO_ENABLED=0 go build -trimpath net/http encoding/json os/signal")
	for _, name := range functions.Names() {
		docker(t, "build", "--tag", registry.Host+"/"+name+":latest", "functions/"+name)
	}
	edge := testbed.Start(t, testbed.Options{
		Topology: "nodes: [{name: a0, cores: 2, memory: 4Gi}]",
		Flags:    []string{"--runtime", "docker", "--stack", filepath.Join(testbed.Root(t), "functions/shop/stack.yml")},
		Env:      []string{"REGISTRY=" + registry.Host},
	})
	for name, want := range map[string]string{"primes": "1229", "echo": "", "infer": `"label":"star"`} {
		edge.Deploy(t, testbed.Function(name, registry.Host+"/"+name+":latest"))
		if got, err := send(http.MethodPost, edge.URL+"/function/"+name, ""); err != nil || !strings.Contains(got, want) {
			t.Errorf("%s answered %q, want %q: %v", name, got, want, err)
		}
	}
	for _, fn := range shop.Functions() {
		testbed.Eventually(t, fn.Name+" serves its sample", func() error {
			_, err := send(fn.Method, edge.URL+"/function/"+fn.Name+fn.Path, fn.Body)
			return err
		})
	}
}

// The GPU image is tried without CUDA: its pip installs nothing, and it runs on
// this machine's Python and NumPy.
func TestDockerBuildsTheGPUImageAndRunsItOnNumPy(t *testing.T) {
	registry := newRegistry(t)
	base := push(t, registry, "sh", testimage.Spec{Programs: map[string]string{"/bin/sh": "/bin/sh", "/bin/pip": "/bin/true"}})
	standIn(t, "python:3.13-slim", base, "ENV PATH=/usr/bin:/bin")
	image := registry.Host + "/infer:cuda"
	docker(t, "build", "--tag", image, "--file", "functions/infer/gpu/Dockerfile", "functions/infer")

	id := docker(t, "run", "--detach", "--read-only", "--env", "NEPTUNE_DEVICE=cpu",
		"--volume", "/usr:/usr:ro", "--volume", "/etc/alternatives:/etc/alternatives:ro", image)
	defer docker(t, "rm", "--force", id)
	address := docker(t, "inspect", "--format", "{{.NetworkSettings.Networks.bridge.IPAddress}}", id)
	var answer string
	testbed.Eventually(t, "the image serves", func() (err error) {
		answer, err = send(http.MethodGet, "http://"+address+":8080/", "")
		return err
	})
	if !strings.Contains(answer, `"label": "star"`) {
		t.Errorf("it answered %s", answer)
	}
	if docker(t, "stop", "--time", "60", id); docker(t, "inspect", "--format", "{{.State.ExitCode}}", id) != "0" {
		t.Errorf("it did not exit cleanly on SIGTERM: %s", docker(t, "logs", id))
	}
}

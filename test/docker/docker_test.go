//go:build docker

package docker

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testdocker"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestMain(m *testing.M) { os.Exit(testdocker.Run(m.Run)) }

const twoNodes = `
nodes:
  - {name: a0, cores: 1, memory: 2Gi}
  - {name: a1, cores: 1, memory: 2Gi}
delays:
  - {between: [a0, a1], rtt: 2ms}
`

// newRegistry serves a registry beside the engine. When the test ends, no
// container may be left.
func newRegistry(t *testing.T) testimage.Registry {
	t.Helper()
	testdocker.Require(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	registry, stop := testimage.Serve(listener, testimage.Login{})
	t.Cleanup(func() {
		stop()
		if left := docker(t, "ps", "--all", "--format", "{{.Names}}"); left != "" {
			t.Errorf("containers are left: %s", left)
		}
	})
	return registry
}

func push(t *testing.T, registry testimage.Registry, tag string, spec testimage.Spec) string {
	t.Helper()
	image, err := registry.Push(t.Context(), tag, spec)
	if err != nil {
		t.Fatal(err)
	}
	return image
}

// docker runs the command-line client in the module's root.
func docker(t *testing.T, args ...string) string {
	t.Helper()
	var errors strings.Builder
	cmd := exec.Command("docker", args...)
	cmd.Dir, cmd.Stderr = testbed.Root(t), &errors
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("docker %s: %v\n%s%s", strings.Join(args, " "), err, output, &errors)
	}
	return strings.TrimSpace(string(output))
}

// send returns the body of a 200 reply.
func send(method, url, body string) (string, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	client := http.Client{Timeout: testbed.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	reply, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	if err == nil && reply.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", reply.Status, text)
	}
	return string(text), err
}

func TestDockerConforms(t *testing.T) {
	image := push(t, newRegistry(t), "probe:1", conformance.ProbeImage(t, "1"))
	edge := testbed.Start(t, testbed.Options{Topology: twoNodes, Flags: []string{"--runtime", "docker"}})
	conformance.Run(t, conformance.Platform{Client: edge.Client, Image: image, Containers: true})
}

func TestDockerRunsNewCodeUnderTheSameTagWithNoFailedRequest(t *testing.T) {
	registry := newRegistry(t)
	spec := testbed.Function("probe", push(t, registry, "probe:latest", conformance.ProbeImage(t, "old")))
	edge := testbed.Start(t, testbed.Options{Flags: []string{"--runtime", "auto"}})
	edge.Deploy(t, spec)
	load := edge.Load(t, edge.URL+"/function/probe", 20)

	push(t, registry, "probe:latest", conformance.ProbeImage(t, "new"))
	if _, err := edge.SDK().Update(t.Context(), spec); err != nil {
		t.Fatal(err)
	}
	edge.Await(t, "the new code runs alone", func(status insight.Status) error {
		seen, err := send(http.MethodGet, edge.URL+"/function/probe", "")
		if instances := status.Function("probe").Instances; err == nil && (len(instances) != 1 || !strings.Contains(seen, `"Version":"new"`)) {
			err = fmt.Errorf("%d instances answer %s", len(instances), seen)
		}
		return err
	})
	if err := load.Stop().Err(); err != nil {
		t.Error(err)
	}
}

func TestDockerContainersServeOnAfterThePlatformIsKilled(t *testing.T) {
	image := push(t, newRegistry(t), "probe:1", conformance.ProbeImage(t, "1"))
	// A container knows its gateway's port. In this network, nobody else has one.
	edge := testbed.Start(t, testbed.Options{Flags: []string{"--runtime", "docker", "--port", "8080"}})
	spec := testbed.Function("probe", image)
	edge.Deploy(t, spec)
	before := docker(t, "ps", "--format", "{{.ID}}")

	edge.Kill()
	edge.Restart(t)
	testbed.Eventually(t, "the function calls itself through the new gateway", func() error {
		_, err := send(http.MethodGet, edge.URL+"/function/probe/relay?to=/function/probe", "")
		return err
	})
	if after := strings.Fields(docker(t, "ps", "--all", "--format", "{{.ID}}")); !slices.Equal(after, []string{before}) {
		t.Errorf("containers %v run, want only %s", after, before)
	}
}

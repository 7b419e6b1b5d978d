package e2e

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// call makes one request, and returns the reply's status and body.
func call(t *testing.T, method, url, password string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	if password != "" {
		request.SetBasicAuth("admin", password)
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		t.Fatal(err)
	}
	return reply.StatusCode, string(body)
}

func countPrimes(t *testing.T, url string) {
	t.Helper()
	if code, body := call(t, http.MethodGet, url+"/function/primes?n=100", ""); code != http.StatusOK || body != "25\n" {
		t.Fatalf("%s: %d %q", url, code, body)
	}
}

func onlyPID(t *testing.T, edge *testbed.Edge, function string) int {
	t.Helper()
	status := edge.Status(t)
	instances := status.Function(function).Instances
	if len(instances) != 1 || instances[0].PID == 0 {
		t.Fatalf("instances of %s: %+v", function, instances)
	}
	return instances[0].PID
}

func TestExampleFilesGiveAWorkingEdge(t *testing.T) {
	t.Parallel()
	root := testbed.Root(t)
	edge := testbed.Start(t, testbed.Options{Flags: []string{
		"--topology", filepath.Join(root, "topology.yml"), "--stack", filepath.Join(root, "stack.yml"),
	}})
	if len(edge.URLs) != 3 {
		t.Fatalf("gateways: %v", edge.URLs)
	}
	for _, url := range edge.URLs {
		countPrimes(t, url) // at once, as a newcomer would
	}
	_, metrics := call(t, http.MethodGet, edge.URL+"/metrics", edge.Password)
	mentions(t, metrics, `gateway_function_invocation_total{code="200",function_name="primes.openfaas-fn"`, "neptune_peer_delay_seconds")
	if strings.Contains(edge.Output(), edge.Password) {
		t.Error("the password was printed")
	}
}

func TestFunctionsOutliveTheProcessAndNothingElseDoes(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{})
	edge.NeedQuotas(t)
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget))
	password := edge.Password

	for name, end := range map[string]func() error{"SIGKILL": func() error { edge.Kill(); return nil }, "SIGTERM": edge.Stop} {
		pid := onlyPID(t, edge, "primes")
		cgroup, err := cpuCgroup(pid)
		if err = errors.Join(err, end()); err != nil {
			t.Fatal(err)
		}
		gone := func() {
			if _, err := os.Stat(cgroup); alive(pid) || err == nil {
				t.Errorf("after %s, process %d or %s is left", name, pid, cgroup)
			}
		}
		if name == "SIGTERM" {
			gone()
		}
		edge.Restart(t)
		gone()
		countPrimes(t, edge.URL)
	}
	if edge.Password != password {
		t.Error("the password changed")
	}
}

func TestKilledInstanceRestartsAndOnlyItsOwnRequestsFail(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{Topology: twoAreas})
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget, "com.openfaas.scale.min=2"))
	load := edge.Load(t, edge.URLs["a0"]+"/function/primes"+lightRequest, 50)

	for kills := range 3 {
		load.Await(t, "a0 serves its own requests", 20, servedBy("a0", 0.99))
		edge.Await(t, "the instance on a0 can be killed", func(status insight.Status) error {
			for _, instance := range status.Function("primes").Instances {
				if instance.Node == "a0" && instance.Ready && instance.Restarts == kills {
					return syscall.Kill(instance.PID, syscall.SIGKILL)
				}
			}
			return fmt.Errorf("instances: %+v", status.Function("primes").Instances)
		})
	}
	load.Await(t, "a0 serves again", 20, servedBy("a0", 0.99))

	// A POST that the instance had already been sent may have run, so it is not repeated.
	for _, result := range load.Stop() {
		if result.Err != nil && result.Status != http.StatusBadGateway {
			t.Errorf("a request that no instance had seen failed: %v", result.Err)
		}
	}
}

func TestShutdownFinishesTheRequestsUnderWay(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{})
	edge.Deploy(t, testbed.Function("echo", "echo"))

	body, feed := io.Pipe()
	echoed := make(chan string, 1)
	go func() {
		reply, err := http.Post(edge.URL+"/function/echo", "text/plain", body)
		if err != nil {
			echoed <- err.Error()
			return
		}
		defer reply.Body.Close()
		text, _ := io.ReadAll(reply.Body) // a short text fails the test
		echoed <- string(text)
	}()
	fmt.Fprint(feed, "before, ")
	edge.Await(t, "the request is under way", func(status insight.Status) error {
		if status.Function("echo").Traffic.InFlight == 0 {
			return errors.New("none is in flight")
		}
		return nil
	})

	stopped := make(chan error, 1)
	go func() { stopped <- edge.Stop() }()
	testbed.Eventually(t, "the gateway drains", func() error {
		reply, err := http.Get(edge.URL + "/healthz")
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		if reply.StatusCode != http.StatusServiceUnavailable {
			return errors.New(reply.Status)
		}
		return nil
	})
	fmt.Fprint(feed, "after")
	feed.Close()
	if text, err := <-echoed, <-stopped; text != "before, after" || err != nil {
		t.Errorf("the reply is %q, and the shutdown gave %v", text, err)
	}
}

//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestOpenFaaSConformance(t *testing.T) {
	c := shared(t)
	began := time.Now()
	conformance.Run(t, c.Platform)
	// That has used nearly all that the platform asks of Kubernetes.
	for _, e := range podLogs.since(began, platformContainers) {
		if strings.Contains(e.text, "is forbidden: User ") {
			t.Fatalf("the chart grants too little: %v", e)
		}
	}
}

func TestTheAPIAndKubectlDeployAlike(t *testing.T) {
	c := shared(t)
	c.Create(t, c.Spec("by-api", "origin=by-api"))
	apply(t, fmt.Sprintf(`
apiVersion: openfaas.com/v1
kind: Function
metadata: {name: by-kubectl, namespace: %s}
spec:
  name: by-kubectl
  image: %s
  environment: {origin: by-kubectl}
`, functionNamespace, c.Image))
	kubectl(t, "wait", "--for=condition=Ready", "--timeout=90s", "--namespace", functionNamespace, "function/by-api", "function/by-kubectl")

	for _, name := range []string{"by-api", "by-kubectl"} {
		home := c.onlyPod(t, name).Spec.NodeName
		for _, node := range site.Nodes() {
			f := conformance.Function{Platform: c.through(node).Platform, Deployment: types.FunctionDeployment{Service: name}}
			f.AwaitReplicas(t, 1)
			reply := f.Call(t, "", "")
			if origin, ranOn := reply.Seen(t).Env["origin"], reply.Header.Get("X-Neptune-Node"); origin != name || ranOn != home {
				t.Errorf("a call at %v to %s, whose pod is on %s, was answered by %q on %q", node, name, home, origin, ranOn)
			}
		}
	}

	// Each removes what the other made.
	must(t, c.SDK().DeleteFunction(t.Context(), "by-kubectl", ""))
	kubectl(t, "delete", "--namespace", functionNamespace, "function/by-api")
	for _, name := range []string{"by-api", "by-kubectl"} {
		c.awaitPods(t, functionNamespace, podsOf(name), 0)
		c.Send(t, http.MethodGet, "/function/"+name, nil).Want(t, http.StatusNotFound)
	}
}

// awaitTold waits until a function's status, its object and its Events all have a text.
func (c cluster) awaitTold(t *testing.T, name, text string) {
	t.Helper()
	get := func(path string) string {
		body, err := c.Kube.RESTClient().Get().RequestURI(path).DoRaw(t.Context())
		must(t, err)
		return string(body)
	}
	for where, read := range map[string]func() string{
		"its status": func() string { return fmt.Sprint(new(c.Status(t)).Function(name).Problems) },
		"its object": func() string {
			return get("/apis/openfaas.com/v1/namespaces/" + functionNamespace + "/functions/" + name)
		},
		"its Events": func() string {
			return get("/api/v1/namespaces/" + functionNamespace + "/events?fieldSelector=type=Warning,involvedObject.name=" + name)
		},
	} {
		testbed.Eventually(t, fmt.Sprintf("%s has %q in %s", name, text, where), func() error {
			if got := read(); !strings.Contains(got, text) {
				return fmt.Errorf("it has %s", got)
			}
			return nil
		})
	}
}

func TestRunningOutOfMemoryIsExplained(t *testing.T) {
	c := shared(t)
	c.Create(t, c.workload("greedy", "neptune.memory=32Mi", "hoard=1"))
	c.awaitTold(t, "greedy", "OOMKilled")
}

func TestFittingNowhereIsExplained(t *testing.T) {
	c := shared(t)
	c.Create(t, c.Spec("vast", "neptune.memory=65536Gi"))
	c.awaitTold(t, "vast", "MiB of memory")
	if pods := c.pods(t, functionNamespace, podsOf("vast")); len(pods) > 0 {
		t.Errorf("it has the pods %s", describe(pods...))
	}
}

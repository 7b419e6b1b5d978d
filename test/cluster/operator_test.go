//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// awaitShown waits until what a kubectl command prints matches a pattern.
func awaitShown(t *testing.T, command, pattern string) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprintf("kubectl %s shows %s", command, pattern), func() error {
		if shown := kubectl(t, strings.Fields(command)...); !regexp.MustCompile(pattern).MatchString(shown) {
			return fmt.Errorf("it shows\n%s", shown)
		}
		return nil
	})
}

func TestKubectlFollowsAFunctionThroughBadEdits(t *testing.T) {
	c := shared(t)
	edit := func(memory string) {
		apply(t, fmt.Sprintf(`{apiVersion: openfaas.com/v1, kind: Function, metadata: {name: edited, namespace: %s},
  spec: {name: edited, image: %q, secrets: [edited-keys], annotations: {neptune.memory: %s}}}`, functionNamespace, c.Workload, memory))
	}
	const get = "get function edited --output=wide --namespace=" + functionNamespace
	edit("32Mi")
	awaitShown(t, get, `edited +False +Invalid .*no such secret`)

	apply(t, `{apiVersion: v1, kind: Secret, metadata: {name: edited-keys, namespace: `+functionNamespace+`}, stringData: {first: one, second: two}}`)
	awaitShown(t, get, `NAME +READY +STATUS +REPLICAS +AVAILABLE +NODES .*\nedited +True +Running +1 +1 +n\d `)
	before := c.onlyPod(t, "edited")

	edit("32MB")
	awaitShown(t, get, `edited +False +Invalid +1 +1 .*neptune.memory "32MB".*still running`)
	awaitShown(t, "describe function edited --namespace="+functionNamespace, `(?s)Normal +Started .*Warning +Failed .*32MB`)
	f := conformance.Function{Platform: c.Platform, Deployment: types.FunctionDeployment{Service: "edited"}}
	f.Call(t, "?file=/var/openfaas/secrets/second", "").Want(t, http.StatusOK, "two")
	c.checkSamePods(t, "edited", before)

	awaitShown(t, "get communities,plans --namespace="+platformNamespace,
		`(?s)READY +NODES +INSTANCES +LEADER .*True +\["n1","n2","n3"\] +\d+ +gateway-.*SATISFIED +FUNCTIONS +ROUTES`)
}

func TestReplicasShareTheLeases(t *testing.T) {
	c := shared(t)
	testbed.Eventually(t, "each replica holds a Lease", func() error {
		leases, err := c.Kube.CoordinationV1().Leases(platformNamespace).List(t.Context(), metav1.ListOptions{})
		must(t, err)
		held := map[string][]string{}
		for _, lease := range leases.Items {
			held[*lease.Spec.HolderIdentity] = append(held[*lease.Spec.HolderIdentity], lease.Name)
		}
		for _, pod := range c.pods(t, platformNamespace, controls) {
			if len(held[pod.Name]) == 0 {
				return fmt.Errorf("%s has none of %v", pod.Name, held)
			}
		}
		return nil
	})
}

func TestSidecarIsSmallAndHasNoToken(t *testing.T) {
	c := shared(t)
	f := c.deploy(t, c.workload("escorted", "com.openfaas.scale.max=1"))
	c.load(t, f.ID()+"?sleep=1s", 10, site.Nodes()...).finish(t)

	// processOf looks at the first container of a pod.
	pod := c.onlyPod(t, f.ID())
	pod.Status.ContainerStatuses = pod.Status.InitContainerStatuses
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", processOf(t, pod)))
	must(t, err)
	peak, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s+(\d+) kB`).FindSubmatch(status)[1]))
	must(t, err)
	if t.Logf("with 30 calls in flight, the sidecar's resident memory peaked at %d KiB", peak); peak*1024 >= 20e6 {
		t.Error("that is over 20 MB")
	}
	if len(pod.Spec.Volumes) > 0 {
		t.Errorf("the pod has the volumes %v", pod.Spec.Volumes)
	}
}

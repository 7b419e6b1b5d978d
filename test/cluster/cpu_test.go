//go:build cluster && linux

package cluster_test

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// checkQuota asks the workload for the CPU limit that it sees in its own cgroup.
func checkQuota(t *testing.T, f conformance.Function, accept func(model.Millicores) bool) error {
	t.Helper()
	reply := f.Call(t, "?file=/sys/fs/cgroup/cpu.max", "")
	if reply.Status == http.StatusNotFound {
		reply = f.Call(t, "?file=/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "")
	}
	var micros int64
	if _, err := fmt.Sscan(reply.Body, &micros); err != nil {
		return fmt.Errorf("asking for the quota gave %d %q", reply.Status, reply.Body)
	}
	// The period is 100 ms.
	if quota := model.Millicores(micros / 100); !accept(quota) {
		return fmt.Errorf("the quota is %v, and the status has %+v", quota, f.Inspect(t).Instances)
	}
	return nil
}

// checkRequest reads the CPU request that the kubelet has put in force on a function's only pod.
func (c cluster) checkRequest(t *testing.T, f conformance.Function, accept func(model.Millicores) bool) error {
	t.Helper()
	name, namespace, _ := strings.Cut(f.ID(), ".")
	pods := c.pods(t, cmp.Or(namespace, functionNamespace), podsOf(name))
	if len(pods) != 1 || len(pods[0].Status.ContainerStatuses) == 0 || pods[0].Status.ContainerStatuses[0].Resources == nil {
		return fmt.Errorf("the pods are %s", describe(pods...))
	}
	if request := model.Millicores(pods[0].Status.ContainerStatuses[0].Resources.Requests.Cpu().MilliValue()); !accept(request) {
		return fmt.Errorf("the request is %v, and the status has %+v", request, f.Inspect(t).Instances)
	}
	return nil
}

// sizeCheck is checkQuota or checkRequest.
type sizeCheck func(*testing.T, conformance.Function, func(model.Millicores) bool) error

// checkResizing raises a function's load, and wants the same container to get more.
func (c cluster) checkResizing(t *testing.T, spec types.FunctionDeployment, sidecars int, check sizeCheck) corev1.Pod {
	t.Helper()
	f := c.deploy(t, spec)
	before := c.onlyPod(t, f.ID())
	if len(before.Spec.InitContainers) != sidecars {
		t.Errorf("the pod has %d sidecar containers, want %d", len(before.Spec.InitContainers), sidecars)
	}
	awaitSize := func(what string, accept func(model.Millicores) bool) (got model.Millicores) {
		t.Helper()
		testbed.Eventually(t, what, func() error {
			return check(t, f, func(size model.Millicores) bool { got = size; return accept(size) })
		})
		return got
	}

	const need = 150 // 40 requests a second take 200m, at 5 ms each
	loads := c.load(t, f.ID()+"?cpu=5ms", 8, site.Named(before.Spec.NodeName))
	low := awaitSize("it is small under light load", func(size model.Millicores) bool { return size < need })
	loads[0].SetRate(40)
	high := awaitSize("it grows with the load", func(size model.Millicores) bool { return size > need })
	results := loads.stop()
	t.Logf("the container went from %v to %v; %d of %d requests failed", low, high, len(failures(results)), len(results))

	after := c.onlyPod(t, f.ID())
	if after.UID != before.UID || restarts(after) != 0 || after.Status.QOSClass != before.Status.QOSClass {
		t.Errorf("the %s pod %s became the %s pod %s", before.Status.QOSClass, describe(before), after.Status.QOSClass, describe(after))
	}
	return after
}

func cpuLimit(pod corev1.Pod) model.Millicores {
	return model.Millicores(pod.Spec.Containers[0].Resources.Limits.Cpu().MilliValue())
}

func (c cluster) resizable(name string, node site.Node) types.FunctionDeployment {
	return pinned(node, c.workload(name, "neptune.response-time=1s", onePod))
}

// The three share the cluster with no other test, since they need real CPU time.
func TestResourcesFollowLoad(t *testing.T) {
	c := aloneIn(t, containerMode)
	// A resize may not change a pod's QoS class, whatever resources the function
	// states: https://github.com/kubernetes/autoscaler/issues/9374
	t.Run("CPUWithNoResourcesStated", func(t *testing.T) {
		t.Parallel()
		spec := c.resizable("resized", site.N1)
		spec.Requests = nil
		if limit := cpuLimit(c.checkResizing(t, spec, 1, c.checkRequest)); limit != 0 {
			t.Errorf("it cannot use idle CPU beyond %v", limit)
		}
	})
	t.Run("CPUWithRequestsEqualToLimits", func(t *testing.T) {
		t.Parallel()
		spec := c.resizable("guaranteed", site.N2)
		spec.Limits = &types.FunctionResources{CPU: "400m", Memory: "64Mi"}
		spec.Requests = spec.Limits
		// Without this, its request would also be its floor.
		(*spec.Annotations)["neptune.cpu-min"] = "20m"
		if limit := cpuLimit(c.checkResizing(t, spec, 1, c.checkRequest)); limit != 400 {
			t.Errorf("its limit of 400m has become %v", limit)
		}
	})
	t.Run("GPUFillsFirstAndOverflowsToCPUs", func(t *testing.T) {
		t.Parallel()
		c.checkGPU(t)
	})
}

func TestTheMoreUrgentPodOfANodeGetsTheGreaterRequest(t *testing.T) {
	c := aloneIn(t, containerMode)
	urgent := c.deploy(t, pinned(site.N1, c.workload("urgent", "neptune.response-time=200ms", onePod)))
	patient := c.deploy(t, pinned(site.N1, c.workload("patient", "neptune.response-time=5s", onePod)))
	loads := c.load(t, patient.ID()+"?cpu=10ms", 20, site.N1)
	// All that is reserved is for the patient one's load. The idle one holds most of it as weight.
	testbed.Eventually(t, "requests follow urgency, and add up to the reservations", func() error {
		var first model.Millicores
		reserved := urgent.Inspect(t).CPUMillis + patient.Inspect(t).CPUMillis
		return errors.Join(
			c.checkRequest(t, urgent, func(request model.Millicores) bool { first = request; return reserved > 200 }),
			c.checkRequest(t, patient, func(second model.Millicores) bool {
				return first > 2*second && first+second > reserved*2/3 && first+second < reserved*3/2
			}),
		)
	})
	loads.finish(t)
}

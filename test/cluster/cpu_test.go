//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/openfaas/faas-provider/types"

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

// checkResizing loads a function with more than its quota allows, and wants the
// same container to get more.
func (c cluster) checkResizing(t *testing.T, spec types.FunctionDeployment, sidecars int) {
	t.Helper()
	f := c.deploy(t, spec)
	before := c.onlyPod(t, f.ID())
	if len(before.Spec.InitContainers) != sidecars {
		t.Errorf("the pod has %d sidecar containers, want %d", len(before.Spec.InitContainers), sidecars)
	}
	awaitQuota := func(what string, accept func(model.Millicores) bool) (got model.Millicores) {
		t.Helper()
		testbed.Eventually(t, what, func() error {
			return checkQuota(t, f, func(quota model.Millicores) bool { got = quota; return accept(quota) })
		})
		return got
	}

	const need = 150 // 30 requests a second, of 5 ms each
	loads := c.load(t, f.ID()+"?cpu=5ms", 8, site.Named(before.Spec.NodeName))
	low := awaitQuota("the quota falls under light load", func(q model.Millicores) bool { return q < need })
	loads[0].SetRate(30)
	high := awaitQuota("the quota rises with the load", func(q model.Millicores) bool { return q > need })
	results := loads.stop()
	t.Logf("the cgroup's quota went from %v to %v; %d of %d requests failed", low, high, len(failures(results)), len(results))

	after := c.onlyPod(t, f.ID())
	if after.UID != before.UID || restarts(after) != 0 || after.Status.QOSClass != before.Status.QOSClass {
		t.Errorf("the %s pod %s became the %s pod %s", before.Status.QOSClass, describe(before), after.Status.QOSClass, describe(after))
	}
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
		c.checkResizing(t, spec, 1)
	})
	t.Run("CPUWithRequestsEqualToLimits", func(t *testing.T) {
		t.Parallel()
		spec := c.resizable("guaranteed", site.N2)
		spec.Limits = &types.FunctionResources{CPU: "400m", Memory: "64Mi"}
		spec.Requests = spec.Limits
		// Without this, its request would also be its floor.
		(*spec.Annotations)["neptune.cpu-min"] = "20m"
		c.checkResizing(t, spec, 1)
	})
	t.Run("GPUFillsFirstAndOverflowsToCPUs", func(t *testing.T) {
		t.Parallel()
		c.checkGPU(t)
	})
}

//go:build cluster && linux

package cluster_test

import (
	"testing"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

func TestDrainLosesNoRequest(t *testing.T) {
	c := alone(t)
	// The node has the function's only pod, and the controller that must replace it.
	node := site.Named(c.leader(t).Spec.NodeName)
	f, free := c.deployOn(t, node, c.Spec("evicted", onePod))
	loads := c.load(t, f.ID()+"?sleep=300ms", 10, site.Nodes()...)
	loads.await(t, "the node serves", servedBy(node))
	free()

	t.Cleanup(func() { kubectl(t, "uncordon", node.String()) })
	note(t, "drain "+node.String())
	kubectl(t, "drain", node.String(), "--ignore-daemonsets", "--delete-emptydir-data", "--timeout=90s")
	loads.await(t, "the other nodes serve", servedBy(others(node)...))
	if pod := c.onlyPod(t, f.ID()); pod.Spec.NodeName == node.String() {
		t.Errorf("the drained node has %s", describe(pod))
	}
	loads.finish(t)
}

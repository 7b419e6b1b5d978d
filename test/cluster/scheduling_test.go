//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

func TestCordonsTaintsAndConstraintsDecideWherePodsGo(t *testing.T) {
	c := alone(t)
	resident, free := c.deployOn(t, site.N1, c.Spec("resident"))
	free()
	before := c.onlyPod(t, resident.ID())
	t.Cleanup(func() {
		kubectl(t, "uncordon", "n1")
		_, _ = try("", "kubectl", "taint", "node", "n2", "dedicated-") // the test removes it, if it gets that far
	})
	kubectl(t, "cordon", "n1")
	kubectl(t, "taint", "node", "n2", "dedicated=database:NoSchedule")
	c.Await(t, "both nodes are closed", func(status insight.Status) error {
		if !status.Node("n1").Cordoned || !status.Node("n2").Cordoned {
			return fmt.Errorf("the nodes are %+v", status.Nodes)
		}
		return nil
	})

	bound := c.Spec("bound")
	bound.Constraints = []string{"topology.kubernetes.io/zone=n2"}
	c.Create(t, bound)
	awaitShown(t, "get function bound --namespace="+functionNamespace, "False +Unplaced +0 ")
	for _, pod := range c.awaitPods(t, functionNamespace, podsOf(c.Create(t, c.Spec("free", "com.openfaas.scale.min=2")).ID()), 2) {
		if pod.Spec.NodeName != "n3" {
			t.Errorf("a closed node got %s", describe(pod))
		}
	}
	resident.Call(t, "", "").Want(t, http.StatusOK)
	c.checkSamePods(t, resident.ID(), before)

	kubectl(t, "taint", "node", "n2", "dedicated-")
	if pod := c.onlyPod(t, "bound"); pod.Spec.NodeName != "n2" {
		t.Errorf("the constraint was not met: %s", describe(pod))
	}
}

func TestCapacityIsWhatOtherPodsLeave(t *testing.T) {
	c := shared(t)
	const ballast = 1 << 30
	before := new(c.Status(t)).Node("n2").Memory.Capacity
	apply(t, fmt.Sprintf(`{apiVersion: v1, kind: Pod, metadata: {name: ballast, namespace: kube-public},
  spec: {nodeName: n2, containers: [{name: ballast, image: %q, resources: {requests: {memory: %d}}}]}}`, c.Workload, ballast))
	c.Await(t, "the node offers that much less", func(status insight.Status) error {
		if now := status.Node("n2").Memory.Capacity; now != before-ballast {
			return fmt.Errorf("it offered %v, and offers %v", before, now)
		}
		return nil
	})
}

//go:build cluster && linux

package cluster_test

import (
	"net/http"
	"slices"
	"strconv"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

// These come first and in this order, so that the rest need no more upgrades.

// The released chart's pods have quotas, which a resize cannot remove.
func TestUpgradeFromTheReleaseLosesNoRequest(t *testing.T) {
	aloneIn(t, releasedMode).checkUpgrade(t, containerMode, false)
}

// Changing the sidecar's mode replaces every pod, the functions' included.
func TestUpgradeOfSettingsLosesNoRequest(t *testing.T) {
	aloneIn(t, containerMode).checkUpgrade(t, nodeQuotasMode, true)
}

func TestQuotasFollowLoadWithTheSidecarInTheNode(t *testing.T) {
	c := aloneIn(t, nodeQuotasMode)
	c.checkResizing(t, c.resizable("resized-by-node", site.N1), 0, checkQuota)
}

// checkUpgrade upgrades under load, and wants a function's new pod to have a CPU limit or not.
func (c cluster) checkUpgrade(t *testing.T, mode string, limited bool) {
	t.Helper()
	f := c.deploy(t, c.Spec("upgraded", onePod))
	old := slices.Concat(c.pods(t, platformNamespace, agents), c.pods(t, platformNamespace, controls), []corev1.Pod{c.onlyPod(t, f.ID())})
	loads := c.load(t, f.ID()+"?sleep=300ms", 6, site.Nodes()...)
	keeping := c
	keeping.HTTP = nil // this client keeps its connections
	loads = append(loads, keeping.load(t, f.ID(), 10, site.N2)...)

	// Async calls are queued throughout: https://github.com/openfaas/faas/issues/579
	inbox, queued := c.Inbox(t), map[string]bool{}
	upgraded, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for pace := time.Tick(200 * time.Millisecond); ; <-pace {
			select {
			case <-upgraded:
				return
			case <-t.Context().Done():
				return
			default:
			}
			id := strconv.Itoa(len(queued))
			if reply := f.Queue(t, "/cat?sleep=1s", id, inbox.Header); reply.Status == http.StatusAccepted {
				queued[id] = true
			} else if t.Context().Err() == nil {
				t.Errorf("%s an async call got %d %s", time.Now().Format(clock), reply.Status, reply.Body)
			}
		}
	}()
	t.Cleanup(func() { <-done })

	note(t, "upgrade")
	upgrade(t, mode)
	for _, pod := range old {
		c.awaitGone(t, pod)
	}
	close(upgraded)
	<-done
	loads.finish(t)
	t.Logf("%d async calls were accepted", len(queued))
	for len(queued) > 0 {
		delete(queued, inbox.Next(t).Want(t, http.StatusOK).Body)
	}
	if limit := cpuLimit(c.onlyPod(t, f.ID())); limit > 0 != limited {
		t.Errorf("the new pod's CPU limit is %v", limit)
	}
	if c.password(t) != c.Password {
		t.Error("the upgrade changed the password")
	}
}

//go:build cluster && linux

package cluster_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// Each test here is a problem that users of other platforms have reported, and
// that needs Kubernetes to show. Package reports has the rest.

// https://github.com/openfaas/faas-netes/issues/156
func TestScalingDownDrainsPodsFirst(t *testing.T) {
	c := shared(t)
	f := c.deploy(t, c.Spec("shrinking"))
	f.Scale(t, 5)
	c.awaitPods(t, functionNamespace, podsOf(f.ID()), 5)
	loads := c.load(t, f.ID()+"?sleep=1s", 5, site.N1)
	f.Scale(t, 1)
	testbed.Eventually(t, "most of the pods are gone", func() error {
		if pods := c.pods(t, functionNamespace, podsOf(f.ID())); len(pods) > 2 {
			return errors.New(describe(pods...))
		}
		return nil
	})
	loads.finish(t)
}

// https://github.com/openfaas/faas-netes/issues/853
func TestLongCallOutlivesTheDeletionOfItsPod(t *testing.T) {
	c := aloneIn(t, containerMode)
	f := c.deploy(t, c.Spec("patient", "write_timeout=2m"))
	pod := c.onlyPod(t, f.ID())
	replies := make(chan conformance.Reply, 1)
	// That is longer than Kubernetes' grace period, and than the platform's own default.
	go func() { replies <- f.Call(t, "?log=began&sleep=70s", "") }()
	f.AwaitLog(t, "began", 1)
	kubectl(t, "delete", "pod", "--wait=false", "--namespace", functionNamespace, pod.Name)

	share(t) // the call runs on meanwhile
	long := (<-replies).Seen(t)
	if f.Call(t, "", "").Seen(t).Process == long.Process {
		t.Error("the deleted pod still gets new calls")
	}
	// It goes when the call ends, long before its grace period of four minutes does.
	c.onlyPod(t, f.ID())
}

// https://github.com/openfaas/faas-netes/issues/589
func TestBurstAtZeroWaitsForOnePod(t *testing.T) {
	c := shared(t)
	f := c.deploy(t, pinned(site.N1, c.Spec("sleeper", onePod)))
	f.Scale(t, 0)
	c.awaitPods(t, functionNamespace, podsOf(f.ID()), 0)

	replies := make([]conformance.Reply, 50)
	var calls sync.WaitGroup
	for i := range replies {
		entry := c.through(site.Nodes()[i%len(site.Nodes())])
		calls.Go(func() { replies[i] = entry.Send(t, http.MethodPost, "/function/"+f.ID(), nil) })
	}
	calls.Wait()
	for _, reply := range replies {
		if reply.Seen(t).Process != replies[0].Seen(t).Process {
			t.Fatalf("more than one pod was woken: %s", describe(c.pods(t, functionNamespace, podsOf(f.ID()))...))
		}
	}
}

// https://github.com/openfaas/faas/issues/686
// https://github.com/openfaas/faas/issues/758
func TestRedeployUnderLoadPullsTheTagAgainAndLosesNoRequest(t *testing.T) {
	c := shared(t)
	c.Image = c.push(t, site.Registry(), "rebuilt:latest", "old")
	// On another node, the new pod would pull under any policy.
	f := c.deploy(t, pinned(site.N2, c.Spec("rebuilt")))
	old := c.onlyPod(t, f.ID())
	loads := c.load(t, f.ID()+"?sleep=500ms", 4, site.Nodes()...)

	c.push(t, site.Registry(), "rebuilt:latest", "new")
	f.Update(t)
	c.awaitGone(t, old)
	if version := f.Call(t, "", "").Seen(t).Version; version != "new" {
		t.Errorf("the %s code answers", version)
	}
	loads.finish(t)
}

// https://github.com/openfaas/faas-netes/issues/1198
func TestFailedPullIsExplainedAndAPullSecretMendsIt(t *testing.T) {
	c := shared(t)
	registry := site.PrivateRegistry()
	c.Image = c.push(t, registry, "private:1", "private")
	f := c.Create(t, c.Spec("private"))
	c.awaitTold(t, f.ID(), "cannot pull "+c.Image)

	apply(t, kubectl(t, "create", "secret", "docker-registry", "private-login", "--namespace", functionNamespace, "--dry-run=client", "--output=yaml",
		"--docker-server", registry.Host, "--docker-username", registry.Login.User, "--docker-password", registry.Login.Password))
	f.Deployment.Secrets = []string{"private-login"}
	f.Update(t)
	f.AwaitReplicas(t, 1)
	if version := f.Call(t, "", "").Seen(t).Version; version != "private" {
		t.Errorf("version %q answers", version)
	}
	c.onlyPod(t, f.ID())
}

// https://github.com/kubernetes/kubernetes/issues/123441
func TestRefusedResizeIsReportedAndTriedAgain(t *testing.T) {
	c := shared(t)
	// A LimitRange holds for all of a namespace.
	spec := pinned(site.N1, c.workload("capped", "neptune.response-time=100ms", onePod))
	spec.Namespace = fmt.Sprint("capped-", time.Now().Unix())
	apply(t, fmt.Sprintf(`{apiVersion: v1, kind: Namespace, metadata: {name: %s, annotations: {openfaas: "1"}}}`, spec.Namespace))
	testbed.Eventually(t, "the platform knows the namespace", func() error {
		_, err := c.SDK().GetFunctions(t.Context(), spec.Namespace)
		return err
	})
	f := c.deploy(t, spec)
	awaitInstance := func(what string, accept func(insight.Instance) bool) {
		t.Helper()
		testbed.Eventually(t, what, func() error {
			instances := f.Inspect(t).Instances
			if len(instances) != 1 || !accept(instances[0]) {
				return fmt.Errorf("the status has %+v", instances)
			}
			return nil
		})
	}
	awaitInstance("it has a reservation", func(i insight.Instance) bool { return i.CPUMillis > 0 })

	// A pod must have a limit, equal to its request, which rules out every resize of the platform's.
	ranges := c.Kube.CoreV1().LimitRanges(spec.Namespace)
	_, err := ranges.Create(t.Context(), &corev1.LimitRange{
		ObjectMeta: metav1.ObjectMeta{Name: "no-bursts"},
		Spec: corev1.LimitRangeSpec{Limits: []corev1.LimitRangeItem{{
			Type: corev1.LimitTypeContainer, MaxLimitRequestRatio: corev1.ResourceList{corev1.ResourceCPU: resource.MustParse("1")},
		}}},
	}, metav1.CreateOptions{})
	must(t, err)
	// This is more than the pod can have been given to start with.
	loads := c.load(t, f.ID()+"?cpu=10ms", 25, site.N1)
	awaitInstance("the refusal is reported, with the CPU that is in force", func(i insight.Instance) bool {
		return strings.Contains(i.Stalled, "forbidden") && i.CPUMillis < i.GrantedMillis
	})
	must(t, ranges.Delete(t.Context(), "no-bursts", metav1.DeleteOptions{}))
	awaitInstance("the grant is in force", func(i insight.Instance) bool { return i.Stalled == "" && i.CPUMillis == i.GrantedMillis })
	testbed.Eventually(t, "the pod has grown", func() error {
		return c.checkRequest(t, f, func(request model.Millicores) bool { return request > 150 })
	})
	loads.finish(t)
}

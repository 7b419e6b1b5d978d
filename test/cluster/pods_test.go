//go:build cluster && linux

package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// podsOf selects a function's pods.
func podsOf(function string) string { return "faas_function=" + function }

// pods includes those that are being deleted.
func (c cluster) pods(tb testing.TB, namespace, selector string) []corev1.Pod {
	tb.Helper()
	list, err := c.Kube.CoreV1().Pods(namespace).List(lasting(tb), metav1.ListOptions{LabelSelector: selector})
	must(tb, err)
	return list.Items
}

// awaitPods waits until there are exactly n, and all are ready.
func (c cluster) awaitPods(tb testing.TB, namespace, selector string, n int) (pods []corev1.Pod) {
	tb.Helper()
	testbed.Eventually(tb, fmt.Sprintf("%s has just %d ready pods with %q", namespace, n, selector), func() error {
		pods = c.pods(tb, namespace, selector)
		if len(pods) != n || slices.ContainsFunc(pods, func(pod corev1.Pod) bool { return !ready(pod) }) {
			return fmt.Errorf("it has %s", describe(pods...))
		}
		return nil
	})
	return pods
}

// onlyPod waits until a function has one pod, which is ready.
func (c cluster) onlyPod(tb testing.TB, function string) corev1.Pod {
	tb.Helper()
	return c.awaitPods(tb, functionNamespace, podsOf(function), 1)[0]
}

// awaitGone waits until the API server no longer has a pod.
func (c cluster) awaitGone(tb testing.TB, pod corev1.Pod) {
	tb.Helper()
	testbed.Eventually(tb, pod.Name+" is gone", func() error {
		left, err := c.Kube.CoreV1().Pods(pod.Namespace).Get(tb.Context(), pod.Name, metav1.GetOptions{})
		if err == nil {
			return errors.New(describe(*left))
		} else if apierrors.IsNotFound(err) {
			return nil
		}
		return err
	})
}

func ready(pod corev1.Pod) bool {
	return pod.DeletionTimestamp == nil && slices.ContainsFunc(pod.Status.Conditions, func(c corev1.PodCondition) bool {
		return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue
	})
}

func restarts(pod corev1.Pod) (n int32) {
	for _, status := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
		n += status.RestartCount
	}
	return n
}

func describe(pods ...corev1.Pod) string {
	var lines []string
	for _, pod := range pods {
		lines = append(lines, fmt.Sprintf("%s on %q: %s, ready %t, deleted %t, %d restarts",
			pod.Name, pod.Spec.NodeName, pod.Status.Phase, ready(pod), pod.DeletionTimestamp != nil, restarts(pod)))
	}
	return "[" + strings.Join(lines, "; ") + "]"
}

// label sets a label on nodes until the test ends.
func (c cluster) label(tb testing.TB, key, value string, nodes ...site.Node) {
	tb.Helper()
	for _, node := range nodes {
		patch := func(json string) {
			_, err := c.Kube.CoreV1().Nodes().Patch(lasting(tb), node.String(), types.MergePatchType,
				fmt.Appendf(nil, `{"metadata":{"labels":{%q:%s}}}`, key, json), metav1.PatchOptions{})
			must(tb, err)
		}
		tb.Cleanup(func() { patch("null") })
		patch(`"` + value + `"`)
	}
}

// leader returns the control pod that holds the Lease of the only community.
func (c cluster) leader(tb testing.TB) (pod *corev1.Pod) {
	tb.Helper()
	name := "neptune-" + c.Status(tb).Communities[0].Name
	testbed.Eventually(tb, "a pod holds the Lease "+name, func() error {
		lease, err := c.Kube.CoordinationV1().Leases(platformNamespace).Get(tb.Context(), name, metav1.GetOptions{})
		if err == nil {
			pod, err = c.Kube.CoreV1().Pods(platformNamespace).Get(tb.Context(), *lease.Spec.HolderIdentity, metav1.GetOptions{})
		}
		return err
	})
	return pod
}

// others returns all nodes but one.
func others(but site.Node) []site.Node {
	return slices.DeleteFunc(site.Nodes(), func(node site.Node) bool { return node == but })
}

//go:build cluster && linux

package main

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"os"
	"runtime"
	"slices"
	"text/template"

	corev1 "k8s.io/api/core/v1"
	nodev1 "k8s.io/api/node/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

//go:embed node
var nodeFiles embed.FS

// nodeSettings fill in the templates in the folder node.
type nodeSettings struct {
	Node           site.Node
	Dir, Cluster   string
	Site, PodRange string
	// Registry holds the pause image. Both registries speak plain HTTP.
	Registry, PrivateRegistry string
	// ReservedCores leaves each node one core for pods, whatever the machine has.
	ReservedCores int
	GPU           bool
}

func (f folder) startNodes(ctx context.Context, client *kubernetes.Clientset) (map[site.Node]*machine, error) {
	machines := map[site.Node]*machine{}
	for _, node := range site.Nodes() {
		if err := f.writeNodeFiles(node); err != nil {
			return nil, err
		}
		machines[node] = &machine{dir: f, node: node}
		if err := machines[node].boot(); err != nil {
			return nil, err
		}
	}
	gpuRuntime := &nodev1.RuntimeClass{ObjectMeta: metav1.ObjectMeta{Name: "nvidia"}, Handler: "runc"}
	if _, err := client.NodeV1().RuntimeClasses().Create(ctx, gpuRuntime, metav1.CreateOptions{}); err != nil {
		return nil, err
	}
	for _, node := range site.Nodes() {
		if err := await(ctx, func() error { return usable(ctx, client, node) }); err != nil {
			return nil, err
		}
	}
	return machines, nil
}

func (f folder) writeNodeFiles(node site.Node) error {
	settings := nodeSettings{
		Node: node, Dir: f.path(node.String()), Cluster: string(f), Site: site.IP, PodRange: podRange,
		Registry: site.Registry().Host, PrivateRegistry: site.PrivateRegistry().Host,
		ReservedCores: runtime.NumCPU() - 1, GPU: node == site.N3,
	}
	if err := os.Mkdir(settings.Dir, 0o700); err != nil {
		return err
	}
	templates, err := template.ParseFS(nodeFiles, "node/*")
	if err != nil {
		return err
	}
	for _, file := range templates.Templates() {
		var content bytes.Buffer
		if err := file.Execute(&content, settings); err != nil {
			return err
		}
		if err := os.WriteFile(f.path(node.String(), file.Name()), content.Bytes(), 0o600); err != nil {
			return err
		}
	}
	return nil
}

func usable(ctx context.Context, client *kubernetes.Clientset, which site.Node) error {
	node, err := client.CoreV1().Nodes().Get(ctx, which.String(), metav1.GetOptions{})
	if err != nil {
		return err
	}
	ready := slices.ContainsFunc(node.Status.Conditions, func(c corev1.NodeCondition) bool {
		return c.Type == corev1.NodeReady && c.Status == corev1.ConditionTrue
	})
	if !ready || len(node.Spec.Taints) > 0 {
		return fmt.Errorf("%v is not ready: taints %v, conditions %v", which, node.Spec.Taints, node.Status.Conditions)
	}
	if gpus := node.Status.Allocatable["nvidia.com/gpu"]; which == site.N3 && gpus.IsZero() {
		return fmt.Errorf("%v has no GPU", which)
	}
	return nil
}

package local

import (
	"maps"
	"runtime"

	"github.com/faas-neptune/faas-neptune/model"
)

// labelsOf returns a node's own labels, over those that Kubernetes and Swarm give
// every node. Stack files that were written for them name those in constraints.
func (p *Provider) labelsOf(node model.Node) map[string]string {
	system := "linux" // that of containers, wherever the engine runs
	if p.config.Runtime == Process {
		system = runtime.GOOS
	}
	labels := map[string]string{
		"kubernetes.io/os": system, "beta.kubernetes.io/os": system, "node.platform.os": system,
		"kubernetes.io/arch": runtime.GOARCH, "beta.kubernetes.io/arch": runtime.GOARCH,
		"kubernetes.io/hostname": node.Name, "node.hostname": node.Name,
	}
	if area, found := node.Labels["area"]; found {
		labels["topology.kubernetes.io/zone"] = area
	}
	maps.Copy(labels, node.Labels)
	return labels
}

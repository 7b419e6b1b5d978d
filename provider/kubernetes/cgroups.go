package kubernetes

import (
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"k8s.io/apimachinery/pkg/types"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// maxCgroupDepth allows for a kubelet that runs inside a container.
	maxCgroupDepth = 7
	// keptCgroups is more containers than a node runs.
	keptCgroups = 1024
)

// cgroups finds the groups of containers. Their paths depend on the cgroup
// driver, the runtime and the kubelet's root, so it searches by ID:
//
//	kubepods/burstable/pod<UID>/<ID>
//	kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod<U_ID>.slice/cri-containerd-<ID>.scope
type cgroups struct {
	root cgroup.Group

	mu    sync.Mutex
	found *simplelru.LRU[string, cgroup.Group]
}

func newCgroups(mount string) *cgroups {
	found, _ := simplelru.NewLRU[string, cgroup.Group](keptCgroups, nil) // The size is valid.
	return &cgroups{root: cgroup.At(mount, "/"), found: found}
}

func (c *cgroups) usage(pod types.UID, container string) (model.Usage, error) {
	group, found := c.find(pod, container)
	if !found {
		return model.Usage{}, fmt.Errorf("no cgroup of container %.12s under %s", container, c.root.Dir())
	}
	return group.Usage()
}

func (c *cgroups) find(pod types.UID, container string) (cgroup.Group, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if group, found := c.found.Get(container); found {
		return group, true
	}
	group, found := search(c.root, maxCgroupDepth, func(name string) bool {
		return strings.Contains(strings.ReplaceAll(name, "_", "-"), "pod"+string(pod))
	})
	if found {
		group, found = search(group, 1, func(name string) bool {
			// CRI-O puts its monitor beside the container, under the same ID.
			return strings.Contains(name, container) && !strings.Contains(name, "conmon")
		})
	}
	if found {
		c.found.Add(container, group)
	}
	return group, found
}

// search returns the shallowest group below root whose name matches.
func search(root cgroup.Group, depth int, matches func(name string) bool) (cgroup.Group, bool) {
	for level := []cgroup.Group{root}; depth > 0; depth-- {
		var below []cgroup.Group
		for _, group := range level {
			entries, _ := os.ReadDir(group.Dir()) // Groups come and go.
			for _, entry := range entries {
				if !entry.IsDir() {
					continue
				}
				if matches(entry.Name()) {
					return group.Child(entry.Name()), true
				}
				below = append(below, group.Child(entry.Name()))
			}
		}
		level = below
	}
	return cgroup.Group{}, false
}

package local

import (
	"runtime"
	"testing"
)

func TestNodesCarryTheWellKnownLabels(t *testing.T) {
	t.Parallel()
	node, _ := open(t, withoutCgroups).state().Node("a0")
	if !node.Matches(map[string]string{"kubernetes.io/os": runtime.GOOS, "kubernetes.io/arch": runtime.GOARCH, "kubernetes.io/hostname": "a0"}) {
		t.Errorf("its labels are %v", node.Labels)
	}
}

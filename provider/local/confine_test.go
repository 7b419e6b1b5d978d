package local

import (
	"slices"
	"testing"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestNodesGetCPUsOfTheirOwnWhileTheMachineHasEnough(t *testing.T) {
	a, b, whole := model.Node{Name: "a", CPU: 1500}, model.Node{Name: "b", CPU: 500}, model.Node{Name: "whole", CPU: 4000}
	for _, c := range []struct {
		node  model.Node
		nodes []model.Node
		limit model.Millicores
		cpus  []int
	}{
		{a, []model.Node{a, b}, 1500, []int{5, 7}},
		{b, []model.Node{a, b}, 500, []int{2}},
		{a, []model.Node{a, b, whole}, 1500, nil},
		{whole, []model.Node{whole}, 0, nil},
	} {
		if limit, cpus := confine(c.node, c.nodes, []int{0, 2, 5, 7}); limit != c.limit || !slices.Equal(cpus, c.cpus) {
			t.Errorf("%s of %d nodes gets %v on %v, want %v on %v", c.node.Name, len(c.nodes), limit, cpus, c.limit, c.cpus)
		}
	}
}

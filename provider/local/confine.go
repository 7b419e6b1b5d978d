package local

import "github.com/faas-neptune/faas-neptune/model"

// confine returns the quota that keeps a node within its cores on a machine with the
// given CPUs, or zero if it is as large as the machine.
//
// Weights order only the threads that wait for the same CPU. On more CPUs than it has
// cores, a node's best-effort work would run beside its urgent work and spend their
// common quota. So if the machine has enough, each node also gets CPUs of its own.
func confine(node model.Node, nodes []model.Node, cpus []int) (limit model.Millicores, own []int) {
	cores := func(n model.Node) int { return int(n.CPU+999) / 1000 }
	if len(cpus) > 0 && node.CPU >= model.Millicores(1000*len(cpus)) {
		return 0, nil
	}
	// They are handed out from the last, as the first takes most interrupts.
	free := cpus
	for _, other := range nodes {
		left := len(free) - cores(other)
		if left < 0 {
			return node.CPU, nil
		}
		if other.Name == node.Name {
			own = free[left:]
		}
		free = free[:left]
	}
	return node.CPU, own
}

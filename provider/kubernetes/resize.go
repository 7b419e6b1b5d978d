package kubernetes

import (
	"cmp"
	"context"
	"fmt"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/types"

	"github.com/faas-neptune/faas-neptune/model"
)

// Usage reads the cgroup of an instance's function container. One that is not
// running uses nothing, and has whatever limit it was last given.
func (a *Agent) Usage(_ context.Context, instance model.Instance) (model.Usage, error) {
	pod, err := a.pod(instance)
	switch {
	case err != nil:
		return model.Usage{}, err
	case !pod.running:
		return model.Usage{Limit: cmp.Or(pod.grant, pod.promised)}, nil
	}
	usage, err := a.cgroups.usage(pod.uid, pod.container)
	if pod.grant == 0 {
		// The first grant must be asked for even if it equals this limit, since it
		// also raises the pod's request.
		usage.Limit, usage.Initial = 0, usage.Limit
	}
	return usage, err
}

// Resize asks the kubelet for a new CPU limit, and returns before it is in force.
// Asking for the same again costs nothing, and tells why it is not.
func (a *Agent) Resize(ctx context.Context, instance model.Instance, cpu model.Millicores) error {
	pod, err := a.pod(instance)
	switch {
	case err != nil:
		return err
	case a.superseded():
		return nil
	case pod.container == "":
		// A pull may take minutes, and the kubelet would hold the CPU all along.
		a.pods.amend(pod.Function.Namespace, pod.ID, pod.uid, func(e *entry[functionPod]) { e.value.promised = cpu })
		return nil
	case pod.grant == cpu && pod.stall != "":
		return fmt.Errorf("the kubelet has not applied %v: %s", cpu, pod.stall)
	case pod.grant == cpu:
		return nil
	case pod.grant > cpu:
		return a.patchCPU(ctx, pod, cpu)
	default:
		return a.raise(ctx, pod, cpu)
	}
}

// raise gives a pod as much of a higher limit as Kubernetes has room for.
func (a *Agent) raise(ctx context.Context, pod functionPod, cpu model.Millicores) error {
	a.await(ctx, func() bool { return a.roomFor(pod) >= cpu })
	a.raising.Lock()
	defer a.raising.Unlock()

	var refusal error
	room := a.roomFor(pod)
	if room < cpu {
		refusal = fmt.Errorf("resize to %v: Kubernetes still counts all but %v for other pods", cpu, max(room, 0))
	}
	for _, step := range rises(pod.grant, cpu) {
		if step > room {
			continue
		}
		err := a.patchCPU(ctx, pod, step)
		// After a 403, a quota or a LimitRange may still allow a smaller step.
		if refusal = cmp.Or(refusal, err); !apierrors.IsForbidden(err) {
			break
		}
	}
	return refusal
}

// roomFor is the highest limit that leaves the node's reserve free. The scheduler
// and the kubelet go on counting a neighbour's CPU for a while after its cgroup has
// shrunk, and would turn a new pod away if this one took it in that time.
func (a *Agent) roomFor(pod functionPod) model.Millicores {
	state, _ := a.State()
	node, _ := state.Node(a.options.Self.Node)
	room := node.CPU - node.Overhead.CPU
	for _, other := range a.pods.values() {
		if other.uid != pod.uid && !other.ended {
			room -= other.booked + node.Overhead.CPU
		}
	}
	return room
}

// rises returns the limit that is wanted, and then halves the rise for as long as
// it is worth a resize.
func rises(from, to model.Millicores) []model.Millicores {
	from = max(from, model.MinCPU)
	steps := []model.Millicores{to}
	for rise := (to - from) / 2; rise >= max(from/10, model.MinCPU); rise /= 2 {
		steps = append(steps, from+rise)
	}
	return steps
}

func (a *Agent) patchCPU(ctx context.Context, pod functionPod, cpu model.Millicores) error {
	r := cpuResources(cpu)
	patch := fmt.Appendf(nil, `{"spec":{"containers":[{"name":%q,"resources":{"requests":{"cpu":"%v"},"limits":{"cpu":"%v"}}}]}}`,
		functionContainer, r.Requests.Cpu(), r.Limits.Cpu())
	if err := a.pods.wrote(a.api.pods.patch(ctx, pod.Function.Namespace, pod.ID, types.StrategicMergePatchType, patch, "resize")); err != nil {
		return fmt.Errorf("resize to %v: %w", cpu, err)
	}
	return nil
}

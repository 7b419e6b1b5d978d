package docker

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/moby/moby/api/types/container"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

// Adopted is a container that an earlier run left running.
type Adopted struct {
	Spec  task.Spec
	Task  task.Task
	Grant model.Millicores
}

// Adopt takes over the running containers of instances that are still wanted,
// and removes the data directory's other containers. It returns what it could
// adopt even with an error.
func (r *Runtime) Adopt(ctx context.Context, wanted func(model.Instance) (task.Spec, bool)) ([]Adopted, error) {
	containers, err := r.owned(ctx)
	var adopted []Adopted
	for _, c := range containers {
		if found, ok := r.adopt(ctx, c, wanted); ok {
			adopted = append(adopted, found)
		} else {
			err = errors.Join(err, r.remove(c.ID))
		}
	}
	return adopted, err
}

func (r *Runtime) adopt(ctx context.Context, c container.Summary, wanted func(model.Instance) (task.Spec, bool)) (Adopted, bool) {
	var instance model.Instance
	if c.State != container.StateRunning || json.Unmarshal([]byte(c.Labels[instanceLabel]), &instance) != nil {
		return Adopted{}, false
	}
	spec, ok := wanted(instance)
	// A container's variables cannot follow a gateway that has moved.
	if !ok || c.Labels[gatewayLabel] != r.network.gateway(spec.Node.URL) {
		return Adopted{}, false
	}
	running, err := r.attach(ctx, c.ID, spec)
	if err != nil {
		return Adopted{}, false
	}
	// The size is zero for a weight, and for a container that was made in the other mode.
	// The manager then sets it afresh.
	return Adopted{Spec: spec, Task: running, Grant: model.Millicores(running.granted.Load())}, true
}

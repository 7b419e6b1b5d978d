package standalone

import (
	"context"
	"fmt"

	"github.com/faas-neptune/faas-neptune/model"
)

// AwaitRoutes returns once every node has a route for every function. If ctx ends
// first, the error names one that is missing.
func (e *Edge) AwaitRoutes(ctx context.Context) error {
	for {
		state, changed := e.Provider.State()
		missing := unrouted(state)
		if missing == nil {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), missing)
		}
	}
}

func unrouted(state *model.State) error {
	for _, node := range state.Nodes {
		plan := state.PlanFor(node.Name)
		if plan == nil {
			return fmt.Errorf("node %s got no plan", node.Name)
		}
		for id := range state.Functions {
			if part := plan.Functions[id]; len(part.Routes) == 0 {
				return fmt.Errorf("%s did not start in the community of %s. %s", id.Name, node.Name, part.Problem)
			}
		}
	}
	return nil
}

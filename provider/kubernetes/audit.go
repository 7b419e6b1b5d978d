package kubernetes

import (
	"context"
	"slices"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
)

// auditPeriod is how soon a secret shows as missing, or as back, when kubectl or
// another replica has changed it. Secrets are not watched, since a watch would
// bring every value in the namespace.
const auditPeriod = 30 * time.Second

type secretID struct{ namespace, name string }

// auditSecrets looks for the secrets that functions name, until ctx ends.
func (c *Control) auditSecrets(ctx context.Context) {
	for sleep.For(ctx, auditPeriod) {
		state, _ := c.State()
		asked := map[secretID]bool{}
		for _, fn := range state.Functions {
			for _, name := range fn.Spec.Secrets {
				if id := (secretID{fn.ID.Namespace, name}); !asked[id] {
					asked[id] = true
					c.auditSecret(ctx, id)
				}
			}
		}
	}
}

func (c *Control) auditSecret(ctx context.Context, id secretID) {
	if _, err := c.api.secrets.get(ctx, id.namespace, id.name); err == nil || apierrors.IsNotFound(err) {
		c.noteSecret(id, err == nil)
	}
}

// noteSecret makes what has been learnt of a secret show in State.
func (v *view) noteSecret(id secretID, exists bool) {
	v.publishing.Lock()
	news := v.goneSecrets[id] == exists
	if exists {
		delete(v.goneSecrets, id)
	} else {
		v.goneSecrets[id] = true
	}
	v.publishing.Unlock()
	if news {
		v.publish()
	}
}

// missingSecrets returns the functions that name a secret that is gone.
func missingSecrets(functions map[model.FunctionID]*model.Function, gone map[secretID]bool) map[model.FunctionID][]string {
	if len(gone) == 0 {
		return nil
	}
	missing := map[model.FunctionID][]string{}
	for id, fn := range functions {
		for _, name := range fn.Spec.Secrets {
			if gone[secretID{id.Namespace, name}] && !slices.Contains(missing[id], name) {
				missing[id] = append(missing[id], name)
			}
		}
	}
	return missing
}

package provider

import (
	"context"

	"github.com/openfaas/faas-provider/logs"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/model"
)

// Backend stores what the API is told, and runs it.
//
// A write shows in State by the time it returns, and one that is refused changes
// nothing. One that fails otherwise, as by a timeout, may still take effect.
// Errors wrap [model.ErrNotFound], [model.ErrExists], [model.ErrInvalid]
// or [model.ErrNoSpace] where one applies. Callers see their text.
//
// The API checks the form of every name, and fills in the default namespace,
// before it calls a Backend.
type Backend interface {
	// State returns the current snapshot, never nil, and a channel that is
	// closed once there is a newer one.
	State() (*model.State, <-chan struct{})
	Info() Info

	// Deploy adds a function, and sets its Revision and Created. An unknown
	// namespace, secret or image is ErrInvalid.
	Deploy(ctx context.Context, fn *model.Function) error
	// Update replaces a function and clears its Scaled. Only the absence of the
	// function itself is ErrNotFound, which clients answer with a Deploy.
	Update(ctx context.Context, fn *model.Function) error
	// Remove deletes a function. Its instances drain afterwards.
	Remove(ctx context.Context, id model.FunctionID) error
	// Scale stores the count in the function's Scaled. The revision stays.
	Scale(ctx context.Context, id model.FunctionID, replicas int) error
	// Logs merges the output of a function's instances. The channel is closed
	// at the end of the output, or when ctx is done. A Tail of 0 means all.
	Logs(ctx context.Context, request logs.Request) (<-chan logs.Message, error)

	// Namespaces lists those that may hold functions, the default one included.
	Namespaces(ctx context.Context) ([]types.FunctionNamespace, error)
	CreateNamespace(ctx context.Context, namespace types.FunctionNamespace) error
	UpdateNamespace(ctx context.Context, namespace types.FunctionNamespace) error
	DeleteNamespace(ctx context.Context, name string) error

	// Secrets lists names. No method returns a secret's value.
	Secrets(ctx context.Context, namespace string) ([]string, error)
	CreateSecret(ctx context.Context, namespace, name string, value []byte) error
	UpdateSecret(ctx context.Context, namespace, name string, value []byte) error
	DeleteSecret(ctx context.Context, namespace, name string) error
}

// Info describes a [Backend].
type Info struct {
	// Orchestration is what runs the instances, such as "kubernetes".
	Orchestration string
	// DefaultNamespace is where a function goes when its deployment names none.
	DefaultNamespace string
	// Warnings tell the operator what does not work here, and why.
	Warnings []string
}

// Statistics is what has been measured of functions, over all nodes.
type Statistics interface {
	// Invocations returns the number of calls that have ended.
	Invocations(id model.FunctionID) uint64
	// Usage returns what the function's instances use now, added up.
	Usage(id model.FunctionID) (cpu model.Millicores, memory model.Bytes)
}

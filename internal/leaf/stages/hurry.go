package stages

import "context"

type hurryKey struct{}

// WithHurry returns a context whose parts can be told to stop waiting for their
// work to finish, as a second interrupt does.
func WithHurry(ctx context.Context) (_ context.Context, hurry context.CancelFunc) {
	grace, hurry := context.WithCancel(context.WithoutCancel(ctx))
	return context.WithValue(ctx, hurryKey{}, grace), hurry
}

// Grace returns the context in which a part finishes its work once ctx has ended.
// It ends only if the program is hurried.
func Grace(ctx context.Context) context.Context {
	if grace, ok := ctx.Value(hurryKey{}).(context.Context); ok {
		return grace
	}
	return context.WithoutCancel(ctx)
}

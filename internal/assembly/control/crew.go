package control

import (
	"context"
	"sync"
)

// crew keeps one goroutine running for each of a changing set of names.
type crew struct {
	wg      *sync.WaitGroup
	work    func(ctx context.Context, name string)
	running map[string]context.CancelFunc
}

func newCrew(wg *sync.WaitGroup, work func(ctx context.Context, name string)) *crew {
	return &crew{wg: wg, work: work}
}

// keep starts work for the names that are new, and cancels it for those that are gone.
func (c *crew) keep(ctx context.Context, names []string) {
	running := make(map[string]context.CancelFunc, len(names))
	for _, name := range names {
		if running[name] = c.running[name]; running[name] == nil {
			ctx, cancel := context.WithCancel(ctx)
			running[name] = cancel
			c.wg.Go(func() { c.work(ctx, name) })
		}
	}
	for name, cancel := range c.running {
		if running[name] == nil {
			cancel()
		}
	}
	c.running = running
}

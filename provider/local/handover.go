package local

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider/local/internal/task"
)

// Processes share the machine's ports, and some bind a fixed one beside the one
// that they are given, as of-watchdog does for its metrics. Two such cannot run
// at once. The second says which instance blocks it, and the controller retires
// that one first if it is being replaced.

const (
	// handoverGrace is how long a drained instance may take to exit while another
	// waits for its port. After SIGTERM, of-watchdog idles for a whole timeout.
	handoverGrace = time.Second
	// bindTime is how long a process that passes its probe is given to fail on a
	// fixed port, which it may bind a moment later.
	bindTime = 250 * time.Millisecond
)

// portHolder is a task that shares the machine's ports.
type portHolder interface {
	// FixedPorts returns those that it listens on, besides the one that it was given.
	FixedPorts() []int
	// HoldsPort returns an error if another program has the one that it was given.
	HoldsPort() error
}

func (in *instance) fixedPorts() []int {
	in.sizing.Lock()
	holder, shares := in.task.(portHolder)
	in.sizing.Unlock()
	if !shares {
		return nil
	}
	return holder.FixedPorts()
}

// holder finds another instance that listens on one of the ports. With none
// named, it finds one of the same function that has any fixed port.
func (p *Provider) holder(in *instance, ports []int) (holder *instance, port int) {
	p.mu.Lock()
	others := slices.Collect(maps.Values(p.instances))
	p.mu.Unlock()
	for _, other := range others {
		if other == in || len(ports) == 0 && other.function.ID != in.function.ID {
			continue
		}
		for _, port := range other.fixedPorts() {
			if len(ports) == 0 || slices.Contains(ports, port) {
				return other, port
			}
		}
	}
	return nil, 0
}

// awaitPort waits for as long as another instance holds the port that a task has
// crashed on, and reports whether one did.
func (p *Provider) awaitPort(in *instance, output string) bool {
	ports, inUse := portsInUse(output)
	if !inUse {
		return false
	}
	holder, port := p.holder(in, ports)
	if holder == nil {
		return false
	}
	p.block(in, holder, port)
	defer p.update(in, func(status *model.Instance) { status.BlockedBy, status.Awaiting, status.Problem = "", "", "" })
	for in.stopping.Err() == nil {
		_, changed := p.State()
		if p.hurry(holder) {
			break
		}
		select {
		case <-changed:
		case <-in.stopping.Done():
		}
	}
	return true
}

// block tells the controller and the user whom an instance waits for.
func (p *Provider) block(in, holder *instance, port int) {
	replaces := holder.function.ID == in.function.ID && holder.function.Revision != in.function.Revision
	event := model.Event{Reason: model.Started, Function: in.function.ID}
	p.update(in, func(status *model.Instance) {
		status.BlockedBy, status.Problem, event.Node = holder.id, "", status.Node
		if replaces {
			status.Awaiting = fmt.Sprintf("the previous version, %s, has to stop first, since both need port %d", holder.id, port)
		} else {
			event.Reason = model.Failed
			status.Problem = fmt.Sprintf("needs port %d, which %s holds; processes share the machine's ports, so run it with --runtime docker", port, holder.id)
		}
		event.Text = fmt.Sprintf("%s on %s: %s", in.id, status.Node, status.Awaiting+status.Problem)
	})
	p.Record(event)
}

// hurry shortens the grace of a holder that has been told to stop, and reports
// whether its process has gone.
func (p *Provider) hurry(holder *instance) (gone bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.instances[holder.id] != holder || holder.status.PID == 0 {
		return true
	}
	if holder.status.Stopping {
		p.stop(holder, handoverGrace)
	}
	return false
}

// startCheck returns the test that a task has to pass after its probe. One whose
// function holds a fixed port elsewhere first has to outlive bindTime, or it
// would be given requests in the moment before it crashes.
func (p *Provider) startCheck(in *instance, running task.Task) func() error {
	var trusted time.Time
	return func() error {
		if trusted.IsZero() {
			trusted = time.Now()
			if holder, _ := p.holder(in, nil); holder != nil {
				trusted = trusted.Add(bindTime)
			}
		}
		if time.Now().Before(trusted) {
			return errors.New("it has yet to bind its other ports")
		}
		return running.Started()
	}
}

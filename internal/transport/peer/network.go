package peer

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
)

// Network emulates the links between nodes on one machine. Bytes really are
// held back, so whatever measures a link sees its delay. Set the fields before
// first use.
type Network struct {
	// Delays are the round trips to add. A pair that is absent gets none.
	Delays model.Delays
	// Cuttable makes [Network.Cut] work on links with no delay too. Otherwise
	// those are bare TCP connections, which cost nothing extra.
	Cuttable bool

	mu    sync.Mutex
	links map[[2]string]*link
}

// link joins two nodes.
type link struct {
	rtt atomic.Int64 // a time.Duration
	cut watch.Value[bool]
}

func (l *link) oneWay() time.Duration { return time.Duration(l.rtt.Load()) / 2 }

// From returns the transport of one node, for [Keys.Dialer].
func (n *Network) From(node string) DialFunc {
	return func(ctx context.Context, to model.Node) (net.Conn, error) {
		link := n.link(node, to.Name)
		if link.oneWay() == 0 && !n.Cuttable {
			return dialTCP(ctx, to)
		}
		if err := link.handshake(ctx); err != nil {
			return nil, &net.OpError{Op: "dial", Net: "tcp", Err: err}
		}
		conn, err := dialTCP(ctx, to)
		if err != nil {
			return nil, err
		}
		return newDelayedConn(conn, link), nil
	}
}

// SetDelay changes the round trip between two nodes. It applies to open
// connections too, unless they are bare TCP.
func (n *Network) SetDelay(a, b string, rtt time.Duration) { n.link(a, b).rtt.Store(int64(rtt)) }

// Cut makes the link between two nodes a black hole: nothing crosses it in
// either direction, and nobody is told.
func (n *Network) Cut(a, b string) { n.link(a, b).cut.Set(true) }

// Mend undoes [Network.Cut]. As with TCP, connections that are still open then
// deliver what was held up.
func (n *Network) Mend(a, b string) { n.link(a, b).cut.Set(false) }

func (n *Network) link(a, b string) *link {
	n.mu.Lock()
	defer n.mu.Unlock()
	ends := [2]string{min(a, b), max(a, b)}
	if n.links[ends] == nil {
		if n.links == nil {
			n.links = map[[2]string]*link{}
		}
		rtt, _ := n.Delays.Between(a, b)
		n.links[ends] = &link{}
		n.links[ends].rtt.Store(int64(rtt))
	}
	return n.links[ends]
}

// handshake takes as long as TCP's would: one round trip over a whole link.
func (l *link) handshake(ctx context.Context) error {
	for cut, changed := l.cut.Get(); cut; cut, changed = l.cut.Get() {
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	select {
	case <-time.After(2 * l.oneWay()):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

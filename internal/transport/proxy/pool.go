package proxy

import (
	"bufio"
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/faas-neptune/faas-neptune/internal/transport/socket"
)

const (
	maxIdle = 1024
	// maxDials bounds the dials under way. When a peer comes back, every waiting
	// request wants one, and their handshakes would starve the probes again.
	maxDials = 16
	// A connection that goes unused for one to two sweeps is closed. That is
	// sooner than a [Server] would close it, so the two never race.
	sweepPeriod = 50 * time.Second
)

// Pool holds the connections to one upstream.
type Pool struct {
	dial    func(context.Context) (net.Conn, error)
	dialing chan struct{}
	sweeper alarm

	mu   sync.Mutex
	all  map[*upstream]struct{}
	idle []*upstream // the most recently used is last
	// unused is how many at the bottom of idle have lain there since the last sweep.
	unused   int
	sweeping bool
	closed   bool
	// dials ends when the pool is severed.
	dials       context.Context
	cancelDials context.CancelFunc
}

// NewPool returns a pool of the connections that dial makes.
func NewPool(dial func(context.Context) (net.Conn, error)) *Pool {
	p := &Pool{dial: dial, dialing: make(chan struct{}, maxDials), all: map[*upstream]struct{}{}}
	p.dials, p.cancelDials = context.WithCancel(context.Background())
	p.sweeper.ring = func() { go p.sweep() }
	return p
}

// NewTCPPool returns a pool of connections to a nearby address.
func NewTCPPool(addr string) *Pool {
	// Long enough for a SYN to be sent again, should a backlog be full.
	dialer := net.Dialer{Timeout: 1500 * time.Millisecond}
	return NewPool(func(ctx context.Context) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", addr) })
}

// Sever fails every exchange and dial under way. The pool stays usable.
func (p *Pool) Sever() { p.severIf(func(*upstream) bool { return true }) }

// Evacuate is Sever for what loses nothing by it: dials, idle connections, and
// safe requests that have no reply yet.
func (p *Pool) Evacuate() { p.severIf(func(u *upstream) bool { return u.repeatable.Load() }) }

func (p *Pool) severIf(match func(*upstream) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cancelDials()
	p.dials, p.cancelDials = context.WithCancel(context.Background())
	p.dropIdle(len(p.idle))
	for u := range p.all {
		if match(u) {
			u.sever()
			delete(p.all, u)
		}
	}
}

// Close closes the idle connections now, and the others as they finish.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.dropIdle(len(p.idle))
	p.sweeper.stop()
}

// Empty reports whether the pool has no connection, idle or in use.
func (p *Pool) Empty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.all) == 0
}

func (p *Pool) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.dropIdle(p.unused)
	p.unused = len(p.idle)
	if p.sweeping = len(p.idle) > 0; p.sweeping {
		p.sweeper.set(time.Now().Add(sweepPeriod))
	}
}

func (p *Pool) dropIdle(n int) {
	for _, u := range p.idle[:n] {
		u.sever()
		delete(p.all, u)
	}
	p.idle, p.unused = slices.Delete(p.idle, 0, n), 0
}

// reuse returns an idle connection that the upstream has not closed, or nil.
func (p *Pool) reuse() *upstream {
	for {
		p.mu.Lock()
		last := len(p.idle) - 1
		if last < 0 {
			p.mu.Unlock()
			return nil
		}
		u := p.idle[last]
		p.idle[last] = nil
		p.idle, p.unused = p.idle[:last], min(p.unused, last)
		p.mu.Unlock()
		if u.quiet() {
			return u
		}
		u.close()
	}
}

// connect dials when its turn comes. If it had to wait for that, it takes a
// connection that has come free meanwhile.
func (p *Pool) connect(ctx context.Context) (*upstream, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p.mu.Lock()
	dials := p.dials
	p.mu.Unlock()
	defer context.AfterFunc(dials, cancel)()

	waited := len(p.dialing) == maxDials
	select {
	case p.dialing <- struct{}{}:
		defer func() { <-p.dialing }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if waited {
		if u := p.reuse(); u != nil {
			return u, nil
		}
	}
	conn, err := p.dial(ctx)
	if err != nil {
		return nil, err
	}
	u := newUpstream(p, conn)
	u.dials = dials
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := dials.Err(); err != nil {
		u.sever()
		return nil, err
	}
	p.all[u] = struct{}{}
	return u, nil
}

// upstream is one connection of a pool.
type upstream struct {
	pool  *Pool
	dials context.Context
	conn  net.Conn
	// socket is conn without its TLS, if any.
	socket net.Conn
	r      *reader
	w      *bufio.Writer
	parsed fasthttp.ResponseHeader

	// repeatable is set while it waits for the reply to a request that can be
	// sent again.
	repeatable atomic.Bool
	// wrote is set once any byte of the present request has left.
	wrote bool
	// waiting, if not nil, is flushed before each read of the connection.
	waiting client
	// probe checks the socket without waiting. Where there is none, a read is
	// left pending while the connection is idle, and closes woke when it ends.
	probe func() (quiet bool)
	woke  chan struct{}
}

func newUpstream(pool *Pool, conn net.Conn) *upstream {
	conn = socket.Direct(conn)
	u := &upstream{pool: pool, conn: conn, socket: socketOf(conn)}
	u.probe = socket.Prober(u.socket)
	u.r, u.w = newReader(nil, u), bufio.NewWriterSize(u, bufferSize)
	u.parsed.DisableNormalizing()
	return u
}

func (u *upstream) Read(p []byte) (int, error) {
	if u.waiting != nil {
		if err := u.waiting.flush(); err != nil {
			return 0, ErrClientGone
		}
	}
	return u.conn.Read(p)
}

func (u *upstream) Write(p []byte) (int, error) {
	n, err := u.conn.Write(p)
	u.wrote = u.wrote || n > 0
	return n, err
}

// quiet reports whether an idle connection is still open, with nothing to read.
// A request that may not be repeated must never be put on one that is not.
func (u *upstream) quiet() bool {
	if u.probe != nil {
		return u.probe()
	}
	select {
	case <-u.woke:
		return false
	default:
		return true
	}
}

// awaitReply waits for the first byte of a reply.
func (u *upstream) awaitReply() error {
	if u.woke != nil {
		<-u.woke
		u.woke = nil
	}
	_, err := u.r.Peek(1)
	return err
}

// release returns a connection that is between messages to its pool.
func (u *upstream) release() {
	u.waiting, u.wrote = nil, false
	if u.probe == nil {
		woke := make(chan struct{})
		u.woke = woke
		go func() {
			defer close(woke)
			_, _ = u.r.Peek(1) // an error comes again at the next read
		}()
	}
	p := u.pool
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed || u.dials != p.dials || len(p.idle) >= maxIdle {
		u.sever()
		delete(p.all, u)
		return
	}
	p.idle = append(p.idle, u)
	if !p.sweeping {
		p.sweeping = true
		p.sweeper.set(time.Now().Add(sweepPeriod))
	}
}

// sever unblocks whoever uses the connection. Unlike closing TLS, it never waits.
func (u *upstream) sever() { _ = u.socket.Close() }

func (u *upstream) close() {
	u.sever()
	u.pool.mu.Lock()
	defer u.pool.mu.Unlock()
	delete(u.pool.all, u)
}

// severed reports whether the connection failed because its pool was severed.
func (u *upstream) severed() bool { return u.dials.Err() != nil }

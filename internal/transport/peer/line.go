package peer

import (
	"bytes"
	"net"
	"os"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
)

const (
	// window bounds the memory of one direction of a connection. Like TCP's
	// window, it also bounds throughput, to this much for each one-way delay.
	window = 2 << 20
	// packetOverhead counts against the window, so that tiny writes fill it too.
	packetOverhead = 64
	maxPacket      = 32 << 10
)

// line is one direction of a connection: a queue whose packets come out one
// delay after they went in. It serves one sender and one receiver at a time.
type line struct {
	link *link
	// sent and taken each hold at most one wake-up.
	sent, taken chan struct{}

	mu      sync.Mutex
	packets []packet
	size    int
	// refusal fails every send, once the stream has ended at either end.
	refusal error
}

// packet holds data, or the error that ends the stream.
type packet struct {
	due  time.Time
	data []byte
	end  error
}

func newLine(link *link) *line {
	return &line{link: link, sent: make(chan struct{}, 1), taken: make(chan struct{}, 1)}
}

// send queues a copy of data, waiting while the window is full.
func (l *line) send(data []byte, patience *patience) error {
	for {
		if err := patience.check(); err != nil {
			return err
		}
		if queued, err := l.offer(data); queued || err != nil {
			return err
		}
		patience.wait(l.taken, nil)
	}
}

func (l *line) offer(data []byte) (queued bool, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refusal != nil || l.size >= window {
		return false, l.refusal
	}
	l.size += len(data) + packetOverhead
	l.push(packet{data: bytes.Clone(data)})
	return true, nil
}

// finish ends the stream: the receiver gets end after the data, and later sends
// get refusal.
func (l *line) finish(end, refusal error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refusal == nil {
		l.refusal = refusal
		l.push(packet{end: end})
		wake(l.taken)
	}
}

func (l *line) push(p packet) {
	p.due = time.Now().Add(l.link.oneWay())
	l.packets = append(l.packets, p)
	wake(l.sent)
}

// receive fills buf from the packets that are due, waiting for the first.
func (l *line) receive(buf []byte, patience *patience) (int, error) {
	for {
		if err := patience.check(); err != nil {
			return 0, err
		}
		if cut, changed := l.link.cut.Get(); cut {
			patience.wait(changed, nil)
			continue
		}
		switch n, next, err := l.take(buf); {
		case n > 0 || len(buf) == 0:
			return n, nil
		case err != nil:
			return 0, err
		case next.IsZero():
			patience.wait(l.sent, nil)
		default:
			patience.wait(nil, time.After(time.Until(next)))
		}
	}
}

// take copies out what is due, and says when the next packet is, if any.
func (l *line) take(buf []byte) (n int, next time.Time, end error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now()
	for len(l.packets) > 0 && n < len(buf) {
		head := &l.packets[0]
		if head.due.After(now) {
			return n, head.due, nil
		}
		if head.end != nil {
			return n, time.Time{}, head.end
		}
		copied := copy(buf[n:], head.data)
		n += copied
		l.size -= copied
		if head.data = head.data[copied:]; len(head.data) == 0 {
			*head = packet{}
			l.packets = l.packets[1:]
			l.size -= packetOverhead
		}
		wake(l.taken)
	}
	return n, time.Time{}, nil
}

func wake(signal chan struct{}) {
	select {
	case signal <- struct{}{}:
	default:
	}
}

// patience is how long one end of a line may be kept waiting.
type patience struct {
	deadline watch.Value[time.Time]
	closed   <-chan struct{}
}

func (p *patience) check() error {
	select {
	case <-p.closed:
		return net.ErrClosed
	default:
	}
	if deadline, _ := p.deadline.Get(); !deadline.IsZero() && !time.Now().Before(deadline) {
		return os.ErrDeadlineExceeded
	}
	return nil
}

// wait returns when either channel fires, or when check may have a new answer.
func (p *patience) wait(signal <-chan struct{}, due <-chan time.Time) {
	deadline, moved := p.deadline.Get()
	var expired <-chan time.Time
	if !deadline.IsZero() {
		expired = time.After(time.Until(deadline))
	}
	select {
	case <-signal:
	case <-due:
	case <-expired:
	case <-moved:
	case <-p.closed:
	}
}

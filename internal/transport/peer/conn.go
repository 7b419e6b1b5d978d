package peer

import (
	"io"
	"net"
	"sync"
	"syscall"
	"time"
)

// linger is how long a closed connection may take to deliver what was written.
const linger = 10 * time.Second

// delayedConn is the dialler's end of a connection over an emulated link. It
// delays both directions, so the listener needs to know nothing.
//
// Two goroutines move bytes between the socket and the lines. Both end once the
// socket is closed, at most linger after Close.
type delayedConn struct {
	socket  net.Conn
	in, out *line

	readMu, writeMu  sync.Mutex
	reading, writing patience
	// These are closed, in turn, by Close, when nothing is left to send, and
	// with the socket.
	closed, drained, gone chan struct{}
	closeOnce             sync.Once
}

func newDelayedConn(socket net.Conn, link *link) *delayedConn {
	c := &delayedConn{
		socket: socket, in: newLine(link), out: newLine(link),
		closed: make(chan struct{}), drained: make(chan struct{}), gone: make(chan struct{}),
	}
	c.reading.closed, c.writing.closed = c.closed, c.closed
	go c.pumpIn(&patience{closed: c.gone})
	go c.pumpOut(&patience{closed: c.gone})
	return c
}

func (c *delayedConn) pumpIn(patience *patience) {
	buf := make([]byte, maxPacket)
	for {
		n, err := c.socket.Read(buf)
		if n > 0 && c.in.send(buf[:n], patience) != nil {
			return
		}
		if err != nil {
			c.in.finish(err, err)
			return
		}
	}
}

func (c *delayedConn) pumpOut(patience *patience) {
	defer close(c.drained)
	buf := make([]byte, maxPacket)
	for {
		n, err := c.out.receive(buf, patience)
		if err != nil {
			break
		}
		if _, err := c.socket.Write(buf[:n]); err != nil {
			c.out.finish(err, err)
			break
		}
	}
	if socket, ok := c.socket.(interface{ CloseWrite() error }); ok {
		_ = socket.CloseWrite() // a broken socket shows in Read
	}
}

func (c *delayedConn) Read(buf []byte) (int, error) {
	c.readMu.Lock()
	defer c.readMu.Unlock()
	return c.in.receive(buf, &c.reading)
}

func (c *delayedConn) Write(data []byte) (written int, err error) {
	c.writeMu.Lock()
	defer c.writeMu.Unlock()
	for written < len(data) {
		chunk := data[written:min(len(data), written+maxPacket)]
		if err := c.out.send(chunk, &c.writing); err != nil {
			return written, err
		}
		written += len(chunk)
	}
	return written, nil
}

// CloseWrite ends the stream to the other node, after what was written.
func (c *delayedConn) CloseWrite() error {
	c.out.finish(io.EOF, syscall.EPIPE)
	return nil
}

// Close returns at once. What was written is still delivered.
func (c *delayedConn) Close() error {
	c.closeOnce.Do(func() {
		c.out.finish(io.EOF, net.ErrClosed)
		close(c.closed)
		go func() {
			select {
			case <-c.drained:
			case <-time.After(c.out.link.oneWay() + linger):
			}
			close(c.gone)
			c.socket.Close()
		}()
	})
	return nil
}

func (c *delayedConn) SetDeadline(t time.Time) error {
	c.reading.deadline.Set(t)
	return c.SetWriteDeadline(t)
}

func (c *delayedConn) SetReadDeadline(t time.Time) error {
	c.reading.deadline.Set(t)
	return nil
}

func (c *delayedConn) SetWriteDeadline(t time.Time) error {
	c.writing.deadline.Set(t)
	return nil
}

func (c *delayedConn) LocalAddr() net.Addr  { return c.socket.LocalAddr() }
func (c *delayedConn) RemoteAddr() net.Addr { return c.socket.RemoteAddr() }

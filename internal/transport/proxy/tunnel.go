package proxy

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"time"
)

// halfOpen is how long one direction of a tunnel may go on once the other
// has ended.
const halfOpen = 30 * time.Second

// goingAway is a WebSocket's close frame with the code 1001 (RFC 6455, 7.4.1).
const goingAway = "\x88\x02\x03\xe9"

// tunnel copies both ways until both have ended, or either has failed.
func (x *Exchange) tunnel(r *Reply, u *upstream) {
	conn, fromClient := x.client.switchProtocols(r)
	cut := func() {
		u.sever()
		_ = socketOf(conn).Close()
	}
	defer x.atShutdown(u.conn, cut)()
	var fromUpstream io.Reader = u.r
	if strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		fromUpstream = &frames{from: u.r, stopping: func() bool { return x.stopping.Err() != nil }}
	}
	pipe := func(to net.Conn, from io.Reader) {
		_, err := io.Copy(struct{ io.Writer }{to}, struct{ io.Reader }{from})
		if half, ok := to.(interface{ CloseWrite() error }); ok && err == nil && half.CloseWrite() == nil {
			_ = to.SetReadDeadline(time.Now().Add(halfOpen))
			return
		}
		u.sever()
		_ = conn.Close()
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		pipe(u.conn, fromClient)
	}()
	pipe(conn, fromUpstream)
	<-done
}

// frames reads a WebSocket server's bytes unchanged, and follows where its frames
// end. Once stopping holds, it ends at the next such place with [goingAway]. The
// client answers with a close frame of its own, which tells the function.
type frames struct {
	from     *reader
	stopping func() bool
	// left is what remains of the present frame, its header included.
	left uint64
	// last replaces from, once the end has begun.
	last io.Reader
}

func (f *frames) Read(p []byte) (int, error) {
	if f.left == 0 && f.last == nil {
		var err error
		if !f.stopping() {
			f.left, err = f.nextLength()
		}
		switch {
		case f.stopping() && (err == nil || errors.Is(err, os.ErrDeadlineExceeded)):
			f.last = strings.NewReader(goingAway)
		case err != nil:
			f.last = f.from // what is left is no frame, and passes as it is
		}
	}
	if f.last != nil {
		return f.last.Read(p)
	}
	n, err := f.from.Read(p[:min(uint64(len(p)), f.left)])
	f.left -= uint64(n)
	return n, err
}

// nextLength waits for a frame's header, and returns the frame's whole length
// (RFC 6455, 5.2). A server's frames have no mask.
func (f *frames) nextLength() (uint64, error) {
	const short, follows16, follows64 = 2, 126, 127
	head, err := f.from.Peek(short)
	if err != nil {
		return 0, err
	}
	switch length := head[1] & 0x7f; length {
	case follows16:
		if head, err = f.from.Peek(short + 2); err != nil {
			return 0, err
		}
		return short + 2 + uint64(binary.BigEndian.Uint16(head[short:])), nil
	case follows64:
		if head, err = f.from.Peek(short + 8); err != nil {
			return 0, err
		}
		return short + 8 + binary.BigEndian.Uint64(head[short:])&(1<<63-1), nil
	default:
		return short + uint64(length), nil
	}
}

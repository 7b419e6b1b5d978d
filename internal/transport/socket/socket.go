// Package socket makes reads and writes of TCP connections cheaper.
//
// The runtime treats every read and write as a call that may block. When one is
// slow, as it is whenever the kernel runs the process that it has just woken,
// the runtime hands the processor to another thread, and then watches closely
// for the next time. On a busy machine with few cores that is a good part of a
// proxy's work, and needless: these sockets never block.
package socket

import "net"

// Listener applies [Direct] to the connections that a listener accepts.
func Listener(inner net.Listener) net.Listener { return listener{inner} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return Direct(conn), err
}

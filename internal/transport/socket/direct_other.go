//go:build !linux || 386

package socket

import "net"

// Direct returns the connection as it is.
func Direct(conn net.Conn) net.Conn { return conn }

// Prober returns nil, since there is no way here to look into a connection.
func Prober(net.Conn) (quiet func() bool) { return nil }

// Package systemd gets from systemd what the platform needs on one machine: ports
// that stay open across a restart, and a cgroup in which a user may limit CPU.
package systemd

import (
	"fmt"
	"net"

	"github.com/coreos/go-systemd/v22/activation"
)

// Sockets returns those that a socket unit has passed to this process, in order.
// Call it once, before any other process is started.
func Sockets() ([]net.Listener, error) {
	listeners, err := activation.Listeners()
	for k, listener := range listeners {
		if _, ok := listener.(*net.TCPListener); !ok {
			return nil, fmt.Errorf("socket %d from systemd is no TCP port: use a line such as ListenStream=127.0.0.1:8080", k+1)
		}
	}
	return listeners, err
}

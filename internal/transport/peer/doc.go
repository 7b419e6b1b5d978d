// Package peer carries traffic between nodes.
//
// All nodes of an installation share one set of [Keys]. Holding them is what
// makes a process a node: both ends of a connection prove it over TLS 1.3, and
// nobody else gets past the handshake. The keys do not tell nodes apart.
//
// A [Network] emulates the distance between nodes that share a machine.
package peer

package peer

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"

	"github.com/faas-neptune/faas-neptune/internal/transport/socket"
	"github.com/faas-neptune/faas-neptune/model"
)

// DialFunc connects to a node's peer port.
type DialFunc = func(ctx context.Context, to model.Node) (net.Conn, error)

func newKeys(pair tls.Certificate, roots *x509.CertPool) *Keys {
	return &Keys{
		server: &tls.Config{
			MinVersion:   tls.VersionTLS13,
			Certificates: []tls.Certificate{pair},
			ClientAuth:   tls.RequireAndVerifyClientCert,
			ClientCAs:    roots,
			// A ticket arrives unasked, which makes an idle connection look used.
			SessionTicketsDisabled: true,
		},
		client: &tls.Config{
			MinVersion:   tls.VersionTLS13,
			Certificates: []tls.Certificate{pair},
			RootCAs:      roots,
			ServerName:   ServerName,
		},
	}
}

// Listener admits only other nodes. The handshake happens in a connection's
// first Read, under its deadline, so a stranger cannot hold up Accept.
func (k *Keys) Listener(inner net.Listener) net.Listener {
	return tls.NewListener(socket.Listener(inner), k.server)
}

// Dial connects to a node over TCP, and returns once it has proved to be one.
func (k *Keys) Dial(ctx context.Context, to model.Node) (net.Conn, error) {
	return k.Dialer(dialTCP)(ctx, to)
}

// Dialer returns [Keys.Dial] over another transport, such as a [Network].
func (k *Keys) Dialer(transport DialFunc) DialFunc {
	return func(ctx context.Context, to model.Node) (net.Conn, error) {
		raw, err := transport(ctx, to)
		if err != nil {
			return nil, fmt.Errorf("connect to node %s: %w", to.Name, err)
		}
		conn := tls.Client(socket.Direct(raw), k.client)
		if err := conn.HandshakeContext(ctx); err != nil {
			raw.Close()
			return nil, fmt.Errorf("authenticate node %s at %s: %w", to.Name, to.PeerAddr, err)
		}
		return conn, nil
	}
}

func dialTCP(ctx context.Context, to model.Node) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", to.PeerAddr)
}

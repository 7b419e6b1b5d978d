package kube

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/internal/leaf/stages"
)

// renewalPoll is how often the certificate is read again.
const renewalPoll = 30 * time.Second

// certificate is what the gateway offers clients. It follows a mounted secret, so
// that a renewal needs no restart.
type certificate struct {
	dir     string
	current atomic.Pointer[tls.Certificate]
}

func (c *certificate) load() error {
	pair, err := tls.LoadX509KeyPair(filepath.Join(c.dir, "tls.crt"), filepath.Join(c.dir, "tls.key"))
	if err != nil {
		return fmt.Errorf("the secret in gateway.tls.secretName: %w", err)
	}
	c.current.Store(&pair)
	return nil
}

func (c *certificate) follow(ctx context.Context, log *slog.Logger) {
	for sleep.For(ctx, renewalPoll) {
		if err := c.load(); err != nil {
			log.Warn("keeping the last certificate", "error", err)
		}
	}
}

// listenSecurely opens the gateway's TLS port.
func listenSecurely(running *stages.Stack, log *slog.Logger) (net.Listener, error) {
	c := &certificate{dir: tlsDir}
	if err := c.load(); err != nil {
		return nil, err
	}
	listener, err := listen(securePort)
	if err != nil {
		return nil, err
	}
	running.Loop(func(ctx context.Context) { c.follow(ctx, log) })
	return tls.NewListener(listener, &tls.Config{
		NextProtos:     []string{"h2", "http/1.1"},
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c.current.Load(), nil },
	}), nil
}

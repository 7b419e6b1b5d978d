// Package certificate offers clients the certificate that is in two files, and
// follows its renewals.
package certificate

import (
	"bytes"
	"crypto/tls"
	"errors"
	"log/slog"
	"os"
	"sync"
)

// Follow returns a server's configuration, or why the files cannot be used now.
//
// Both files are read at each handshake, which costs little beside the handshake
// itself. So a renewal needs no signal, and counts from the next connection. While
// the files are unusable, as between the writes of the two, the last pair is kept.
func Follow(certFile, keyFile string, log *slog.Logger) (*tls.Config, error) {
	f := &files{certFile: certFile, keyFile: keyFile, log: log}
	if _, err := f.load(); err != nil {
		return nil, err
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: f.get}, nil
}

type files struct {
	certFile, keyFile string
	log               *slog.Logger

	mu sync.Mutex
	// cert and key are the files as last read, and pair the last that were usable.
	cert, key []byte
	pair      *tls.Certificate
}

func (f *files) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if changed, err := f.load(); err != nil {
		f.log.Warn("keeping the last certificate", "file", f.certFile, "error", err)
	} else if changed {
		f.log.Info("loaded a new certificate", "file", f.certFile)
	}
	return f.pair, nil
}

// load judges each content of the files once.
func (f *files) load() (changed bool, err error) {
	cert, certErr := os.ReadFile(f.certFile)
	key, keyErr := os.ReadFile(f.keyFile)
	if f.pair != nil && bytes.Equal(cert, f.cert) && bytes.Equal(key, f.key) {
		return false, nil
	}
	f.cert, f.key = cert, key
	if err := errors.Join(certErr, keyErr); err != nil {
		return false, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return false, err
	}
	f.pair = &pair
	return true, nil
}

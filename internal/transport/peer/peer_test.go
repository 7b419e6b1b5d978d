package peer

import (
	"crypto/tls"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

func freshKeys(t *testing.T) (*Keys, string) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "keys")
	keys, err := EnsureKeys(dir)
	if err != nil {
		t.Fatal(err)
	}
	return keys, dir
}

// echoNode serves a node that sends back what it gets.
func echoNode(t *testing.T, keys *Keys) model.Node {
	t.Helper()
	inner, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	listener := keys.Listener(inner)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				_, _ = io.Copy(conn, conn)
			}()
		}
	}()
	return model.Node{Name: "b", PeerAddr: inner.Addr().String()}
}

func echo(conn net.Conn) error {
	if _, err := conn.Write([]byte("hello")); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, make([]byte, 5))
	return err
}

func TestKeysAreGeneratedOnce(t *testing.T) {
	first, dir := freshKeys(t)
	second, err := EnsureKeys(dir)
	if err != nil {
		t.Fatal(err)
	}
	conn, err := second.Dial(t.Context(), echoNode(t, first))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if err := echo(conn); err != nil {
		t.Fatal(err)
	}
	if info, err := os.Stat(filepath.Join(dir, keyFile)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the key file is %v, %v; want it private", info, err)
	}
}

func TestDamagedKeysAreNamedAndKept(t *testing.T) {
	_, other := freshKeys(t)
	for _, file := range []string{authorityFile, certificateFile, keyFile} {
		foreign, err := os.ReadFile(filepath.Join(other, file))
		if err != nil {
			t.Fatal(err)
		}
		for _, content := range []string{"garbage", string(foreign)} {
			_, dir := freshKeys(t)
			if err := os.WriteFile(filepath.Join(dir, file), []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := EnsureKeys(dir); err == nil || !strings.Contains(err.Error(), dir) {
				t.Errorf("with a bad %s: got %v, want an error that names the directory", file, err)
			}
			if kept, _ := os.ReadFile(filepath.Join(dir, file)); string(kept) != content {
				t.Errorf("%s was replaced", file)
			}
		}
	}
}

func TestStrangersAreRefused(t *testing.T) {
	ours, _ := freshKeys(t)
	theirs, _ := freshKeys(t)
	node := echoNode(t, ours)

	if _, err := theirs.Dial(t.Context(), node); err == nil {
		t.Error("a dialler trusted a listener with other keys")
	}
	for name, change := range map[string]func(*tls.Config){
		"no certificate":        func(c *tls.Config) { c.Certificates = nil },
		"another's certificate": func(c *tls.Config) { c.Certificates = theirs.client.Certificates },
		"TLS 1.2":               func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 },
	} {
		config := ours.client.Clone()
		change(config)
		if conn, err := tls.Dial("tcp", node.PeerAddr, config); err == nil {
			if echo(conn) == nil {
				t.Errorf("a client with %s was served", name)
			}
			conn.Close()
		}
	}
}

func TestNetworkDelaysOnlyTheLinksItIsToldTo(t *testing.T) {
	const rtt = 30 * time.Millisecond
	keys, _ := freshKeys(t)
	node := echoNode(t, keys)
	network := &Network{Delays: model.Delays{"b": {"a": rtt}}}

	far, err := keys.Dialer(network.From("a"))(t.Context(), node)
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	start := time.Now()
	if err := echo(far); err != nil || time.Since(start) < rtt {
		t.Errorf("echo took %v with error %v, want at least %v", time.Since(start), err, rtt)
	}

	near, err := network.From("c")(t.Context(), node)
	if err != nil {
		t.Fatal(err)
	}
	defer near.Close()
	if _, bare := near.(*net.TCPConn); !bare {
		t.Errorf("a link with no delay is a %T, want a bare socket", near)
	}
}

func TestHalfCloseCrossesALink(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			request, _ := io.ReadAll(conn)
			_, _ = conn.Write(append(request, " answered"...))
			conn.Close()
		}
	}()
	network := &Network{Cuttable: true}
	conn, err := network.From("a")(t.Context(), model.Node{Name: "b", PeerAddr: listener.Addr().String()})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_, _ = conn.Write([]byte("asked"))
	_ = conn.(*delayedConn).CloseWrite()
	if reply, err := io.ReadAll(conn); err != nil || string(reply) != "asked answered" {
		t.Errorf("got %q, %v", reply, err)
	}
}

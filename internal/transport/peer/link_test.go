package peer

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const testRTT = 40 * time.Millisecond

// overLink runs a test in virtual time, on the two ends of a delayed connection.
// The bubble also fails the test if a goroutine outlives the connection.
func overLink(t *testing.T, test func(t *testing.T, network *Network, near, far net.Conn)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := &Network{Delays: model.Delays{"a": {"b": testRTT}}}
		socket, far := net.Pipe()
		near := newDelayedConn(socket, network.link("a", "b"))
		test(t, network, near, far)
		near.Close()
		time.Sleep(2 * linger)
		far.Close()
	})
}

func TestManyWritesShareOneRoundTrip(t *testing.T) {
	overLink(t, func(t *testing.T, _ *Network, near, far net.Conn) {
		go func() { _, _ = io.Copy(far, far) }()
		start := time.Now()
		var sent []byte
		for i := range 1000 {
			chunk := bytes.Repeat([]byte{byte(i)}, i)
			sent = append(sent, chunk...)
			if _, err := near.Write(chunk); err != nil {
				t.Fatal(err)
			}
		}
		got := make([]byte, len(sent))
		if _, err := io.ReadFull(near, got); err != nil || !bytes.Equal(got, sent) {
			t.Fatalf("the bytes came back changed, with error %v", err)
		}
		if took := time.Since(start); took != testRTT {
			t.Errorf("took %v, want %v", took, testRTT)
		}
	})
}

func TestAWriterWaitsForASlowReader(t *testing.T) {
	overLink(t, func(t *testing.T, _ *Network, near, _ net.Conn) {
		_ = near.SetWriteDeadline(time.Now().Add(time.Minute))
		n, err := near.Write(make([]byte, 2*window))
		if !errors.Is(err, os.ErrDeadlineExceeded) || n > window+2*maxPacket {
			t.Errorf("wrote %d bytes with error %v, want a timeout at about %d", n, err, window)
		}
	})
}

func TestADeadlineInterruptsARead(t *testing.T) {
	overLink(t, func(t *testing.T, _ *Network, near, far net.Conn) {
		time.AfterFunc(time.Second, func() { _ = near.SetReadDeadline(time.Now()) })
		if _, err := near.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("got %v, want a timeout", err)
		}
		_ = near.SetReadDeadline(time.Time{})
		go func() { _, _ = io.Copy(far, far) }()
		if err := echo(near); err != nil {
			t.Errorf("after the deadline was lifted: %v", err)
		}
	})
}

func TestCloseDeliversWhatWasWritten(t *testing.T) {
	overLink(t, func(t *testing.T, _ *Network, near, far net.Conn) {
		_, _ = near.Write([]byte("goodbye"))
		near.Close()
		if got, err := io.ReadAll(far); err != nil || string(got) != "goodbye" {
			t.Errorf("got %q, %v", got, err)
		}
		if _, err := near.Write([]byte("more")); !errors.Is(err, net.ErrClosed) {
			t.Errorf("a write after Close got %v", err)
		}
	})
}

func TestACutLinkIsSilentUntilMended(t *testing.T) {
	overLink(t, func(t *testing.T, network *Network, near, far net.Conn) {
		go func() { _, _ = io.Copy(far, far) }()
		network.Cut("b", "a")
		_ = near.SetReadDeadline(time.Now().Add(time.Minute))
		if err := echo(near); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("echo over a cut link got %v, want a timeout", err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := network.From("a")(ctx, model.Node{Name: "b"}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("a dial over a cut link got %v, want a timeout", err)
		}

		network.Mend("a", "b")
		_ = near.SetReadDeadline(time.Time{})
		if _, err := io.ReadFull(near, make([]byte, 5)); err != nil {
			t.Errorf("after mending: %v", err)
		}
	})
}

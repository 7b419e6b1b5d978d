//go:build bench

package topology_test

import (
	"context"
	"net"
	"net/http"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/topology"
	"github.com/faas-neptune/faas-neptune/internal/transport/peer"
	"github.com/faas-neptune/faas-neptune/model"
)

// BenchmarkIdleProbing reports what it costs a node in a community of ten to
// send and answer pings over TLS on loopback.
func BenchmarkIdleProbing(b *testing.B) {
	const size = 10
	keys, err := peer.EnsureKeys(b.TempDir())
	if err != nil {
		b.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNoContent) })}
	ctx, cancel := context.WithCancel(b.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer server.Close()
	defer cancel()

	var nodes []model.Node
	var names []string
	for i := range size {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			b.Fatal(err)
		}
		running.Go(func() { _ = server.Serve(keys.Listener(listener)) })
		names = append(names, strconv.Itoa(i))
		nodes = append(nodes, model.Node{Name: names[i], Ready: true, PeerAddr: listener.Addr().String()})
	}
	for _, name := range names {
		prober := topology.NewProber(topology.ProberConfig{Node: name, Dial: keys.Dial})
		prober.Update(nodes, names)
		running.Go(func() { prober.Run(ctx) })
		// Each node has a beat of its own, as it would on its own machine.
		for delays, _ := prober.Peers(); len(delays) < size-1; delays, _ = prober.Peers() {
			time.Sleep(50 * time.Millisecond)
		}
	}

	before := cpuTime(b)
	for b.Loop() {
		time.Sleep(10 * time.Second)
	}
	b.ReportMetric(100*(cpuTime(b)-before).Seconds()/b.Elapsed().Seconds()/size, "%-core/node")
}

func cpuTime(b *testing.B) time.Duration {
	b.Helper()
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		b.Fatal(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

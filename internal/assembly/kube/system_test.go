package kube

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"

	"github.com/faas-neptune/faas-neptune/model"
)

// pods stands for the control pods that an agent knows.
type pods struct {
	addrs []string
	mark  string
}

func (p *pods) Controls() []string                     { return p.addrs }
func (p *pods) CatchUp(_ context.Context, mark string) { p.mark = mark }

const gone = "gone:8443"

func dialPlain(ctx context.Context, node model.Node) (net.Conn, error) {
	if node.PeerAddr == gone {
		return nil, syscall.ECONNREFUSED
	}
	return new(net.Dialer).DialContext(ctx, "tcp", node.PeerAddr)
}

func addrOf(t *testing.T, handler http.Handler) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func post(handler http.Handler, target, body string) *httptest.ResponseRecorder {
	request, reply := httptest.NewRequest(http.MethodPost, target, strings.NewReader(body)), httptest.NewRecorder()
	request.SetBasicAuth("admin", "secret")
	handler.ServeHTTP(reply, request)
	return reply
}

func TestADeployGoesToTheFirstControlPodThatAnswers(t *testing.T) {
	api := marked(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.WriteHeader(http.StatusAccepted)
		fmt.Fprintf(w, "%s, login %q", body, r.Header.Get("Authorization"))
	}), func() string { return "42" })
	cluster := &pods{addrs: []string{gone, addrOf(t, api)}}

	reply := post(newSystem(t.Context(), cluster, dialPlain), "/system/functions", "spec")
	if reply.Code != http.StatusAccepted || reply.Body.String() != `spec, login ""` {
		t.Errorf("got %d %s", reply.Code, reply.Body)
	}
	if cluster.mark != "42" || reply.Header().Get(headerMark) != "" {
		t.Errorf("the agent waited for mark %q, and sent %v", cluster.mark, reply.Header())
	}
}

func TestARequestThatArrivedIsNotRepeated(t *testing.T) {
	var arrived atomic.Int32
	addr := addrOf(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		arrived.Add(1)
		panic(http.ErrAbortHandler)
	}))
	reply := post(newSystem(t.Context(), &pods{addrs: []string{addr, addr}}, dialPlain), "/system/functions", "spec")
	if reply.Code != http.StatusBadGateway || arrived.Load() != 1 {
		t.Errorf("got %d after %d attempts", reply.Code, arrived.Load())
	}
}

func TestWithNoControlPodTheAPISaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reply := post(newSystem(t.Context(), &pods{addrs: []string{gone}}, dialPlain), "/system/functions", "spec")
		if reply.Code != http.StatusServiceUnavailable || !strings.Contains(reply.Body.String(), "functions still run") {
			t.Errorf("got %d %s", reply.Code, reply.Body)
		}
	})
}

func TestTheFrontDoorKeepsThePath(t *testing.T) {
	door := frontDoor(addrOf(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.RequestURI) })))
	const target = "/function/f/a%2Fb//../100%25?x=1;y=%zz"
	if got := post(door, target, "").Body.String(); got != target {
		t.Errorf("got %s", got)
	}
}

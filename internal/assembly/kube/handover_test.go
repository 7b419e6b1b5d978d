package kube

import (
	"fmt"
	"io"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/async"
)

func newAgentOf(siblings ...string) *handover {
	return newHandover(async.Config{MaxBody: 1024}, func() []string { return siblings })
}

func queueNamed(name string) *http.Handler {
	return new(http.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		w.WriteHeader(http.StatusAccepted)
		fmt.Fprintf(w, "%s took %s%s", name, body, r.Header.Get(headerHandover))
	})))
}

func TestACallGoesToTheAgentThatHasTheQueue(t *testing.T) {
	holder := newAgentOf()
	holder.own.Store(queueNamed("holder"))
	starting, leaving := newAgentOf(addrOf(t, holder)), newAgentOf(addrOf(t, holder))
	leaving.leaving.Store(true)
	leaving.own.Store(new(http.Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		refuse(w, http.StatusServiceUnavailable, "closed")
	}))))

	for name, agent := range map[string]*handover{"starting": starting, "leaving": leaving} {
		reply := post(agent, "/async-function/f", "call")
		if reply.Code != http.StatusAccepted || reply.Body.String() != "holder took call" || reply.Header().Get("Retry-After") != "" {
			t.Errorf("%s: got %d %s %v", name, reply.Code, reply.Body, reply.Header())
		}
	}
}

func TestACallWaitsWhileNobodyHasTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		agent := newAgentOf()
		time.AfterFunc(handoverWait+time.Second, func() { agent.own.Store(queueNamed("agent")) })
		if reply := post(agent, "/async-function/f", "first"); reply.Code != http.StatusServiceUnavailable {
			t.Errorf("after the wait, got %d %s", reply.Code, reply.Body)
		}
		if reply := post(agent, "/async-function/f", "second"); reply.Body.String() != "agent took second" {
			t.Errorf("got %d %s", reply.Code, reply.Body)
		}
	})
}

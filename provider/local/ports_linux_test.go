package local

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"

	"github.com/faas-neptune/faas-neptune/model"
)

// squat serves an instance's address as another program would, with a 200 for every path.
func squat(t *testing.T, addr string) {
	t.Helper()
	listener, err := net.Listen("tcp", addr)
	must(t, err)
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})}}
	server.Start()
	t.Cleanup(server.Close)
}

func TestAPortThatAnotherProgramTookIsNeverReady(t *testing.T) {
	t.Parallel()
	r := open(t)
	in := r.await(r.launch(r.deploy("f", withEnv("deaf", "true"))), "started", func(in model.Instance) bool { return in.Addr != "" })
	squat(t, in.Addr)
	if now := r.await(in, "ready or moved", func(now model.Instance) bool { return now.Ready || now.Addr != in.Addr }); now.Ready {
		t.Fatal("the other program would get its requests")
	}
	wantWords(t, r.failures(), "another program listens on its port")
}

func TestAPortThatAProcessGivesUpIsNotKept(t *testing.T) {
	t.Parallel()
	r := open(t)
	in := r.run("f", withAnnotation("com.openfaas.health.http.periodSeconds", "20ms"), withAnnotation("com.openfaas.health.http.failureThreshold", "100000"))
	tryCall(in, "/close")
	squat(t, in.Addr)
	if now := r.awaitRestart(in); now.Addr == in.Addr {
		t.Errorf("it is still at %s", now.Addr)
	}
}

func TestAnUpdateWaitsForTheFixedPortOfTheVersionBefore(t *testing.T) {
	t.Parallel()
	r := open(t)
	old := r.run("f", withEnv("metrics_port", "0"), withEnv("stubborn", "true"))
	in, err := r.instance(old.ID)
	must(t, err)
	port := strconv.Itoa(in.fixedPorts()[0])

	update := function(t, "f", withEnv("metrics_port", port))
	must(t, r.Update(t.Context(), update))
	isBlocked := func(in model.Instance) bool { return in.BlockedBy == old.ID }
	next := r.await(r.launch(update), "blocked", isBlocked)
	wantWords(t, next.Awaiting, "both need port "+port)

	other := r.await(r.launch(r.deploy("g", withEnv("metrics_port", port))), "blocked", isBlocked)
	wantWords(t, other.Problem, "needs port "+port, "--runtime docker")
	r.stopAndWait(other)

	must(t, r.StopInstance(t.Context(), old.ID))
	if now := r.await(next, "ready", isReady); now.Restarts != 0 || now.BlockedBy != "" {
		t.Errorf("ready as %+v", now)
	}
}

func TestAnAppliedFunctionWaitsForItsSecret(t *testing.T) {
	t.Parallel()
	r := open(t)
	fn := function(t, "f", withSecrets("key"))
	must(t, r.Apply(t.Context(), []*model.Function{fn}))
	in := r.await(r.launch(fn), "waiting", hasProblem)
	wantWords(t, in.Problem, "faas-cli secret create key")

	must(t, r.CreateSecret(t.Context(), model.DefaultNamespace, "key", []byte("value")))
	if got := tryCall(r.await(in, "ready", isReady), "/secret?key"); got != "value" || len(r.state().MissingSecrets) > 0 {
		t.Errorf("it reads %q, and %v are missing", got, r.state().MissingSecrets)
	}
	must(t, r.DeleteSecret(t.Context(), model.DefaultNamespace, "key"))
	if missing := r.state().MissingSecrets[fn.ID]; len(missing) != 1 {
		t.Errorf("%v are missing, want the key", missing)
	}
}

package reports_test

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// beginStop sends the first signal, and waits until the edge has taken it.
func beginStop(t *testing.T, p conformance.Platform, edge *testbed.Edge) {
	t.Helper()
	edge.Signal(syscall.SIGTERM)
	testbed.Eventually(t, "the gateway drains", func() error {
		if p.Send(t, http.MethodGet, "/healthz", nil).Status == http.StatusOK {
			return errors.New("it is healthy")
		}
		return nil
	})
}

func TestAStopServesOnUntilItsCallsHaveFinished(t *testing.T) {
	t.Parallel()
	p, edge := conformance.Processes(t, "")
	inbox, dir := p.Inbox(t), t.TempDir()
	f := p.Start(t, p.Spec("f", "neptune.timeout=5m", "com.openfaas.retry.attempts=1"))
	call := "/cat?log=began&until=" + dir + "/go"
	f.Queue(t, call, "early", inbox.Header).Want(t, http.StatusAccepted)
	finished := inBackground(t, f, call)
	f.AwaitLog(t, "began", 2)

	beginStop(t, p, edge)
	f.Call(t, "/relay?to=/function/f", "").Want(t, http.StatusOK)
	f.Queue(t, "/cat", "late", inbox.Header).Want(t, http.StatusAccepted)
	testbed.WriteFile(t, dir, "go", "")
	finished().Want(t, http.StatusOK)
	inbox.Next(t).Want(t, http.StatusOK, "early")
	must(t, edge.Wait())
	edge.Restart(t)
	inbox.Next(t).Want(t, http.StatusOK, "late")
}

func TestASecondSignalHurriesAndRunsNoLastAttemptAgain(t *testing.T) {
	t.Parallel()
	p, edge := conformance.Processes(t, "")
	inbox, dir := p.Inbox(t), t.TempDir()
	once := p.Start(t, p.Spec("once", "neptune.timeout=5m", "com.openfaas.retry.attempts=1"))
	retried := p.Start(t, p.Spec("retried", "neptune.timeout=5m"))
	call := "/cat?log=began&until=" + dir + "/go"
	once.Queue(t, call, "once", inbox.Header).Want(t, http.StatusAccepted)
	retried.Queue(t, call, "retried", inbox.Header).Want(t, http.StatusAccepted)
	cut := inBackground(t, once, call)
	once.AwaitLog(t, "began", 2)
	retried.AwaitLog(t, "began", 1)

	beginStop(t, p, edge)
	edge.Signal(syscall.SIGINT)
	must(t, edge.Wait())
	cut().Want(t, http.StatusBadGateway, "may have run")
	testbed.WriteFile(t, dir, "go", "")
	edge.Restart(t)
	byStatus := map[int]conformance.Reply{}
	for len(byStatus) < 2 {
		reply := inbox.Next(t)
		byStatus[reply.Status] = reply
	}
	byStatus[http.StatusBadGateway].Want(t, http.StatusBadGateway, "once.openfaas-fn", "may have run")
	byStatus[http.StatusOK].Want(t, http.StatusOK, "retried")
}

// The grace period is far longer than the test waits for the stop.
func TestAStopLeavesACallThatHasNotBegunInTheQueue(t *testing.T) {
	t.Parallel()
	p, edge := conformance.Processes(t, "")
	inbox := p.Inbox(t)
	f := p.Create(t, p.Spec("f", "start_delay=1h", "neptune.timeout=1h"))
	f.Queue(t, "/cat", "kept", inbox.Header).Want(t, http.StatusAccepted)
	testbed.Eventually(t, "the call waits at the gateway", func() error {
		return testbed.MatchAll(p.Manage(t, http.MethodGet, "/metrics", "").Body, `neptune_requests_waiting\{.*\} 1\n`)
	})
	must(t, edge.Stop())

	edge.Restart(t)
	f.Client = edge.Client
	f.Update(t, "start_delay=0s")
	if before := inbox.Next(t).Want(t, http.StatusOK, "kept").Header.Get("X-Retry"); before != "0" {
		t.Errorf("%s attempts were used before the function first saw the call", before)
	}
}

// The test holds the port, and passes it on as a socket unit does.
func TestARestartOnASocketFromSystemdRefusesNothing(t *testing.T) {
	t.Parallel()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer listener.Close()
	socket, err := listener.File()
	must(t, err)
	defer socket.Close()
	edge := testbed.Start(t, testbed.Options{
		FunctionsDir: filepath.Dir(conformance.Probe(t)),
		Files:        []*os.File{socket}, Wrap: []string{"sh", "-c", `LISTEN_FDS=1 LISTEN_PID=$$ exec "$@"`, "sh"},
	})
	if edge.URL != "http://"+listener.Addr().String() {
		t.Fatalf("it serves at %s, and was given %s", edge.URL, listener.Addr())
	}
	p := conformance.Platform{Client: edge.Client, Image: "probe"}
	f := p.Start(t, p.Spec("f"))
	f.Call(t, "/relay?to=/function/f", "").Want(t, http.StatusOK)
	if inner := f.Call(t, "", "").Seen(t).Env["NEPTUNE_GATEWAY"]; runtime.GOOS == "linux" && inner == edge.URL {
		t.Errorf("functions call %s, where they would wait for the next start", inner)
	}
	must(t, edge.Stop())

	conn, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, "GET /function/f HTTP/1.0\r\n\r\n")
	must(t, err)
	edge.Restart(t)
	if reply, err := io.ReadAll(conn); !strings.HasPrefix(string(reply), "HTTP/1.1 200") {
		t.Errorf("a call made between the two runs got %q, %v", reply, err)
	}
}

func TestLostCallsAreCountedInTheLogTheStatusAndTheDoctor(t *testing.T) {
	t.Parallel()
	p, edge := conformance.Processes(t, "")
	f := p.Create(t, p.Spec("f", "start_delay=1h", "neptune.grace-period=10ms"))
	for range 3 {
		f.Queue(t, "", "").Want(t, http.StatusAccepted)
	}
	edge.Kill()
	must(t, os.Remove(filepath.Join(edge.DataDir, "queue/jetstream/$G/streams/NEPTUNE_ASYNC/msgs/1.blk")))
	edge.Restart(t)

	const want = "3 calls were lost"
	testbed.Eventually(t, "the loss is reported", func() error {
		return testbed.MatchAll(edge.Output()+strings.Join(edge.Status(t).Warnings, "\n"), "lost=3", want)
	})
	doctor := exec.Command(testbed.Binary(t), "doctor", "--gateway", edge.URL, "--data-dir", edge.DataDir)
	output, _ := doctor.Output() // it may find other faults with the machine
	must(t, testbed.MatchAll(string(output), want))
}

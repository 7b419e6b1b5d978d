package reports_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// https://github.com/openfaas/faas/issues/1688
func TestOnlyTheFunctionsOwnTimeoutAppliesAndIsNamed(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, "", "--timeout", "200ms")
	long, short, unstated := p.Start(t, p.Spec("long", "exec_timeout=2m")), p.Start(t, p.Spec("short", "exec_timeout=1")), p.Start(t, p.Spec("unstated"))
	within, over := inBackground(t, long, "?sleep=1s"), inBackground(t, short, "?sleep=1h")
	unstated.Call(t, "?sleep=1h", "").Want(t, http.StatusGatewayTimeout, "200ms")
	over().Want(t, http.StatusGatewayTimeout, "exec_timeout", "1s")
	within().Want(t, http.StatusOK)
}

// https://github.com/openfaas/faas/issues/1349
func TestSlowLargeUploadIsStreamedInConstantMemory(t *testing.T) {
	t.Parallel()
	const size = 256 * model.MiB
	p, edge := conformance.Processes(t, "", "--timeout", "200ms")
	f := p.Start(t, p.Spec("f", "read_timeout=2m"))
	before := peakMemory(t, edge)
	body, upload := io.Pipe()
	go func() {
		chunk := make([]byte, model.MiB)
		for range size / model.MiB {
			_, _ = upload.Write(chunk) // the size that arrives is checked
			time.Sleep(2 * time.Millisecond)
		}
		_ = upload.Close()
	}()
	if seen := p.Send(t, http.MethodPost, "/function/"+f.ID(), body).Seen(t); seen.BodySize != int64(size) {
		t.Errorf("%d bytes arrived", seen.BodySize)
	}
	if grown := peakMemory(t, edge) - before; grown > size/8 {
		t.Errorf("the gateway grew by %.0f MiB", grown.MiB())
	}
}

func peakMemory(t *testing.T, edge *testbed.Edge) (peak model.Bytes) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", edge.PID()))
	if err != nil {
		testenv.Lacks(t, "there is no /proc")
	}
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(line, &peak)
	must(t, err)
	return peak * model.KiB
}

// https://github.com/openfaas/faas/issues/1422
func TestContentLengthReachesTheFunction(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, conformance.TwoNodes)
	f := p.Start(t, p.Spec("f", "com.openfaas.scale.max=1"))
	for node, url := range p.URLs {
		f.URL = url
		for _, body := range []string{"sixsix", ""} {
			if got := f.Call(t, "", body).Seen(t).ContentLength; got != int64(len(body)) {
				t.Errorf("through %s, a length of %d arrived as %d", node, len(body), got)
			}
		}
	}
}

// https://github.com/openfaas/of-watchdog/issues/20
func TestWebSocketOutlastsTimeoutAndIdlingAndIsNotTimed(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, "")
	const idle = "com.openfaas.scale.zero-duration=2s"
	f := p.Create(t, p.Spec("f", "neptune.timeout=1s", "com.openfaas.scale.zero=true", idle))
	echo, hangUp := f.Socket(t)
	echo()
	// This one is called later and idles as long, so it tells when f would sleep.
	witness := p.Create(t, p.Spec("witness", "com.openfaas.scale.zero=true", idle))
	witness.Call(t, "", "").Want(t, http.StatusOK)
	witness.AwaitInstances(t, 0)
	echo()
	if instances := f.Inspect(t).Instances; len(instances) != 1 || instances[0].Retiring || instances[0].Stopping {
		t.Errorf("under an open tunnel it has %+v", instances)
	}

	hangUp()
	testbed.Eventually(t, "the tunnel is counted as a call", func() error {
		if calls := f.Inspect(t).Invocations; calls != 1 {
			return fmt.Errorf("%d calls", calls)
		}
		return nil
	})
	f.AwaitInstances(t, 0)
	if traffic := f.Inspect(t).Traffic; traffic.P99Millis > 2000 || traffic.MeanMillis > 2000 {
		t.Errorf("the tunnel was timed: %+v", traffic)
	}
}

// https://github.com/openfaas/faas/issues/716
func TestPathsArriveByteForByte(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, conformance.TwoNodes)
	f := p.Start(t, p.Spec("f", "com.openfaas.scale.max=1"))
	for node, url := range p.URLs {
		f.URL = url
		for _, path := range []string{"/", "/a/", "/a%2Fb", "/a%2fb", "/a//b", "//a", "/100%25", "/a%3Fb?c", "/./../a", "/a;b=c", "/caf%C3%A9", "/a?"} {
			if got := f.Call(t, path, "").Seen(t).Target; got != path {
				t.Errorf("through %s, %s arrived as %s", node, path, got)
			}
		}
	}
}

package reports_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const fourCores = "nodes: [{name: a, cores: 4, memory: 1Gi}]"

// https://github.com/kubernetes/kubernetes/issues/67577
func TestBurstsKeepTheirCPUAndStallsCountAsLatency(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, fourCores, "--node-period", "200ms")
	p.NeedQuotas(t)
	spec := p.Spec("capped", "com.openfaas.scale.max=1")
	spec.Limits = &types.FunctionResources{CPU: "100m"}
	capped := p.Start(t, spec)
	stated, unstated := p.Start(t, p.Spec("stated", "neptune.response-time=100ms")), p.Start(t, p.Spec("unstated"))

	// Each uses under 120m on average. The load lasts some fifteen node periods.
	for range 12 {
		for _, f := range []conformance.Function{capped, stated, unstated} {
			f.Call(t, "?burn=30ms", "").Want(t, http.StatusOK)
		}
	}
	p.Await(t, "the stalls show in the response time", func(status insight.Status) error {
		if f := status.Function("capped"); f.Traffic.MeanMillis < 100 || f.CPUMillis > 100 {
			return fmt.Errorf("it has %v and %+v", f.CPUMillis, f.Traffic)
		}
		return nil
	})
	// Under 300m, 30 ms of work would take over 100 ms.
	awaitCallWithMoreThan(t, 300, stated, "?burn=30ms")
	awaitCallWithMoreThan(t, 300, unstated, "?burn=30ms")
}

// awaitCallWithMoreThan watches the limit while calls are under way, because a loan
// is gone soon after its call.
func awaitCallWithMoreThan(t *testing.T, cpu model.Millicores, f conformance.Function, query string) {
	t.Helper()
	testbed.Eventually(t, fmt.Sprintf("a call to %s gets more than %v", f.ID(), cpu), func() error {
		reply := inBackground(t, f, query)
		defer reply()
		var most model.Millicores
		for end := time.Now().Add(time.Second); most <= cpu; time.Sleep(5 * time.Millisecond) {
			if most = max(most, f.Inspect(t).CPUMillis); time.Now().After(end) {
				return fmt.Errorf("it got %v", most)
			}
		}
		return nil
	})
}

// https://github.com/kubernetes/kubernetes/issues/51135
func TestIdleNeighboursDoNotSlowAFunctionWithNoTarget(t *testing.T) {
	t.Parallel()
	const neighbours, equalShare = 9, 100
	// No period ends during the test, so only the call itself can raise the limit.
	p, _ := conformance.Processes(t, "nodes: [{name: a, cores: 1, memory: 1Gi}]", "--node-period", "1h")
	p.NeedQuotas(t)
	f := p.Start(t, p.Spec("f", "com.openfaas.scale.max=1", "neptune.grace-period=100ms"))
	for i := range neighbours {
		p.Start(t, p.Spec(fmt.Sprint("idle-", i)))
	}
	awaitCallWithMoreThan(t, 5*equalShare, f, "?burn=300ms")
}

// https://github.com/mercari/tortoise/issues/319
func TestParallelismIsSizedForTheCeiling(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, fourCores)
	for name, c := range map[string]struct {
		setting string
		want    int
	}{"bounded": {"neptune.cpu-max=3", 3}, "unbounded": {"a=b", 4}, "own": {"GOMAXPROCS=7", 7}} {
		f := p.Create(t, p.Spec(name, "neptune.response-time=1s", "neptune.cpu-min=200m", c.setting))
		if got := f.Call(t, "", "").Seen(t).GOMAXPROCS; got != c.want {
			t.Errorf("%s runs with GOMAXPROCS %d, want %d", name, got, c.want)
		}
	}
}

// https://github.com/kubernetes/autoscaler/issues/7862
func TestSlowStartGetsExtraCPUAndIsNotKilled(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, fourCores, "--node-period", "200ms")
	p.NeedQuotas(t)
	f := p.Create(t, p.Spec("f", "start_burn=300ms", "start_delay=2s", "neptune.response-time=1s", "neptune.cpu-min=100m",
		"com.openfaas.health.http.periodSeconds=500ms", "com.openfaas.health.http.timeoutSeconds=30", "com.openfaas.health.http.failureThreshold=1"))
	var starting insight.Instance
	p.Await(t, "it is ready, and its extra CPU is taken back", func(status insight.Status) error {
		for _, instance := range status.Function("f").Instances {
			if !instance.Ready && instance.CPUMillis > starting.CPUMillis {
				starting = instance
			}
			if instance.Ready && instance.CPUMillis < starting.CPUMillis {
				return nil
			}
		}
		return fmt.Errorf("it started as %+v, and is %+v", starting, status.Function("f"))
	})
	if now := f.Inspect(t).Instances[0]; starting.CPUMillis < 1000 || now.ID != starting.ID || now.Restarts > 0 {
		t.Errorf("it started as %+v, and is %+v", starting, now)
	}
}

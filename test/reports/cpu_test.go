package reports_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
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
	wantNeverThrottled(t, stated, unstated)
}

// wantNeverThrottled asks the kernel, so the answer does not hang on the machine's speed.
func wantNeverThrottled(t *testing.T, functions ...conformance.Function) {
	t.Helper()
	for _, f := range functions {
		group, err := cgroup.OfProcess(f.Inspect(t).Instances[0].PID)
		if err != nil {
			t.Fatal(err)
		}
		if usage, err := group.Usage(); err != nil || usage.CPU == 0 || usage.Limit > 0 || usage.Throttled > 0 {
			t.Errorf("%s has %+v (%v)", f.ID(), usage, err)
		}
	}
}

// https://github.com/kubernetes/kubernetes/issues/51135
func TestIdleNeighboursDoNotSlowAFunctionWithNoTarget(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, "nodes: [{name: a, cores: 1, memory: 1Gi}]")
	p.NeedQuotas(t)
	f := p.Start(t, p.Spec("f", "com.openfaas.scale.max=1"))
	for i := range 9 {
		p.Start(t, p.Spec(fmt.Sprint("idle-", i)))
	}
	f.Call(t, "?burn=300ms", "").Want(t, http.StatusOK)
	wantNeverThrottled(t, f)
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
func TestUnderQuotasASlowStartGetsExtraCPUAndIsNotKilled(t *testing.T) {
	t.Parallel()
	p, _ := conformance.Processes(t, fourCores, "--cpu-quotas", "--node-period", "200ms")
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

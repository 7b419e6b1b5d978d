package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const (
	target       = 200 * time.Millisecond
	withTarget   = "neptune.response-time=200ms"
	lightRequest = "?n=1000"
	// The probe burns just this CPU time, on a fast machine or a slow one.
	workingRequest = "?burn=3ms"
	workingCost    = 3 * time.Millisecond
)

const twoAreas = `
nodes:
  - {name: a0, cores: 0.6, memory: 1Gi}
  - {name: b0, cores: 0.6, memory: 1Gi}
delays:
  - {between: [a0, b0], rtt: 40ms}
community: {maxDelay: 1m}
`

func servedBy(node string, least float64) func(testbed.Results) error {
	return func(results testbed.Results) error {
		if share := results.ServedBy(node); share <= least {
			return fmt.Errorf("%s serves %.0f%%", node, 100*share)
		}
		return nil
	}
}

func runsOn(function string, nodes ...string) func(insight.Status) error {
	return func(status insight.Status) error {
		var got []string
		for _, instance := range status.Function(function).Instances {
			got = append(got, instance.Node)
		}
		if slices.Sort(got); !slices.Equal(got, nodes) {
			return fmt.Errorf("%s runs on %v", function, got)
		}
		return nil
	}
}

func TestFunctionFollowsItsLoadAndNoRequestFails(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{Topology: twoAreas})
	edge.Deploy(t, testbed.Function("primes", "primes", withTarget))

	for _, area := range []string{"a0", "b0", "a0"} {
		began := time.Now()
		load := edge.Load(t, edge.URLs[area]+"/function/primes"+lightRequest, 50)
		last := load.Await(t, area+" serves its own requests", 50, servedBy(area, 0.95))
		t.Logf("%s serves %.0f%% locally after %v", area, 100*last.ServedBy(area), time.Since(began).Round(time.Millisecond))
		edge.Await(t, "the instance that was left behind stops", runsOn("primes", area))
		if err := load.Stop().Err(); err != nil {
			t.Fatal(err)
		}
	}
}

// rateFor returns the rate of working requests that takes the given CPU.
func rateFor(cpu model.Millicores) float64 { return cpu.Cores() / workingCost.Seconds() }

// onTarget judges requests as the platform judges a function's health: at most 5%
// may be late. A mean can stay under the target while far more are.
func onTarget(results testbed.Results) error {
	late := slices.DeleteFunc(slices.Clone(results), func(r testbed.Result) bool { return r.Took <= target })
	if 20*len(late) > len(results) {
		return fmt.Errorf("%d of %d requests took over %v", len(late), len(results), target)
	}
	return nil
}

func TestTheReservationFollowsTheLoadInPlace(t *testing.T) {
	p, edge := conformance.Processes(t, "nodes: [{name: n0, cores: 1.5, memory: 1Gi}]")
	edge.NeedQuotas(t)
	p.Start(t, p.Spec("f", withTarget))
	url, rate := edge.URL+"/function/f"+workingRequest, rateFor(150)
	status := edge.Status(t)
	pid := status.Function("f").Instances[0].PID

	load := edge.Load(t, url, rate)
	var now, used model.Millicores
	// phase waits for two seconds' worth of requests to keep the target, under a
	// reservation that is accepted.
	phase := func(what string, rate float64, accept func() bool) (model.Millicores, time.Duration) {
		load.SetRate(rate)
		last := load.Await(t, what, int(2*rate), func(results testbed.Results) error {
			status := edge.Status(t)
			now, used = status.Function("f").CPUMillis, status.Function("f").UsedMillis
			if !accept() {
				return fmt.Errorf("the reservation is %v, for %v used", now, used)
			}
			return onTarget(results)
		})
		return now, last.Mean()
	}
	base, baseMean := phase("the reservation fits the load", rate, func() bool { return used > 100 && now >= used && now < 2*used })
	peak, peakMean := phase("the reservation rises", 3*rate, func() bool { return now > base*3/2 })
	after, afterMean := phase("the reservation falls", rate, func() bool { return now < peak*3/4 })
	t.Logf("at %.0f, %.0f and %.0f requests a second: reservations %v, %v, %v; means %v, %v, %v",
		rate, 3*rate, rate, base, peak, after, baseMean, peakMean, afterMean)

	if limit, err := quota(pid); err == nil {
		t.Errorf("it cannot use idle CPU beyond %v", limit)
	}
	status = edge.Status(t)
	if instances := status.Function("f").Instances; len(instances) != 1 || instances[0].PID != pid || !alive(pid) {
		t.Errorf("process %d was replaced: %+v", pid, instances)
	}
	if err := load.Stop().Err(); err != nil {
		t.Error(err)
	}
}

func TestUnderQuotasAContendedNodeIsNeverOverGrantedAndShedsItsExcess(t *testing.T) {
	const capacity = 400
	p, edge := conformance.Processes(t, `
nodes:
  - {name: a0, cores: 0.4, memory: 1Gi}
  - {name: a1, cores: 1.2, memory: 1Gi}
delays:
  - {between: [a0, a1], rtt: 20ms}
`, "--cpu-quotas")
	edge.NeedQuotas(t)
	urls := map[string]string{}
	for _, name := range []string{"f", "g"} {
		p.Start(t, p.Spec(name, withTarget))
		urls[name] = edge.URLs["a0"] + "/function/" + name + workingRequest
	}
	rate := rateFor(250)
	f, g := edge.Load(t, urls["f"], 2), edge.Load(t, urls["g"], 2)
	for _, name := range []string{"f", "g"} {
		edge.Await(t, "both start on the small node", runsOn(name, "a0"))
	}

	f.SetRate(rate)
	g.SetRate(rate)
	earlier := [2]int{len(f.Results()), len(g.Results())}
	var highest model.Millicores
	var moved float64
	edge.Await(t, "a1 serves the excess, in time", func(status insight.Status) error {
		granted := quotasOn(status, "a0")
		if highest = max(highest, granted); granted > capacity {
			t.Fatalf("the quotas on a0 add up to %v", granted)
		}
		lastF, errF := f.Results()[earlier[0]:].Last(int(3 * rate))
		lastG, errG := g.Results()[earlier[1]:].Last(int(3 * rate))
		last := slices.Concat(lastF, lastG)
		if moved = last.ServedBy("a1"); moved < 0.2 {
			return fmt.Errorf("a1 serves %.0f%%", 100*moved)
		}
		return errors.Join(errF, errG, last.Err(), onTarget(last))
	})
	t.Logf("the quotas on a0 reached %v of %dm, and a1 serves %.0f%%", highest, capacity, 100*moved)
	if highest < capacity*3/4 {
		t.Errorf("the quotas on a0 reached only %v, so it was never contended", highest)
	}
}

// quotasOn adds up the kernel's quotas on a node. The files cannot be read at one
// instant, so it reads them twice and takes each instance's lower figure.
func quotasOn(status insight.Status, node string) (sum model.Millicores) {
	lowest := map[int]model.Millicores{}
	for pass := range 2 {
		for _, fn := range status.Functions {
			for _, instance := range fn.Instances {
				if instance.Node != node || instance.PID == 0 {
					continue
				}
				limit, _ := quota(instance.PID) // a process that has gone holds nothing
				if pass == 0 || limit < lowest[instance.PID] {
					lowest[instance.PID] = limit
				}
			}
		}
	}
	for _, limit := range lowest {
		sum += limit
	}
	return sum
}

func TestDistantGroupsFormCommunitiesThatNoRequestLeaves(t *testing.T) {
	t.Parallel()
	edge := testbed.Start(t, testbed.Options{Topology: `
nodes:
  - {name: a0, area: a, cores: 0.3, memory: 1Gi}
  - {name: a1, area: a, cores: 0.3, memory: 1Gi}
  - {name: b0, area: b, cores: 0.3, memory: 1Gi}
  - {name: b1, area: b, cores: 0.3, memory: 1Gi}
delays:
  - {between: [a, a], rtt: 4ms}
  - {between: [b, b], rtt: 4ms}
  - {between: [a, b], rtt: 150ms}
community: {maxDelay: 100ms}
`})
	edge.Await(t, "two communities form", func(status insight.Status) error {
		var groups []string
		for _, community := range status.Communities {
			groups = append(groups, strings.Join(slices.Sorted(slices.Values(community.Nodes)), "+"))
		}
		if slices.Sort(groups); !slices.Equal(groups, []string{"a0+a1", "b0+b1"}) {
			return fmt.Errorf("they are %v", groups)
		}
		return nil
	})
	// With no response time, only the communities keep requests near home.
	edge.Deploy(t, testbed.Function("echo", "echo"))

	loads := map[string]*testbed.Load{}
	for node, url := range edge.URLs {
		loads[node] = edge.Load(t, url+"/function/echo", 40)
	}
	for node, load := range loads {
		testbed.Eventually(t, "100 requests end", func() error { _, err := load.Results().Last(100); return err })
		results := load.Stop()
		if err := results.Err(); err != nil {
			t.Fatal(err)
		}
		if i := slices.IndexFunc(results, func(r testbed.Result) bool { return r.Node[0] != node[0] }); i >= 0 {
			t.Errorf("a request that entered at %s was served by %s", node, results[i].Node)
		}
	}
}

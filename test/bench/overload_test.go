//go:build bench

package bench

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestOverload(t *testing.T) {
	const (
		target = 200 * time.Millisecond
		work   = "?n=100000"
	)
	// One core is for functions, which leaves one for the gateway and the load.
	edge := start(t, "nodes: [{name: a, cores: 1, memory: 4Gi}]")
	edge.NeedQuotas(t)
	for _, name := range []string{"flooded", "bystander"} {
		edge.Deploy(t, testbed.Function(name, "primes", "neptune.response-time="+target.String()))
	}
	url := edge.URL + "/function/flooded" + work
	bystander := edge.Load(t, edge.URL+"/function/bystander"+work, 10)

	// Clients that wait for their replies find the capacity, and overload nothing.
	wrk(t, url, 4, 15*time.Second)
	capacity := wrk(t, url, 4, 10*time.Second).Rate
	fmt.Printf("capacity: %.1f requests/s\n", capacity)

	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "load\tfor\tserved/s\tp50\tp99\trefused\trefusal p99\tother errors\tbystander p99\tbystander in time")
	flood, peak := edge.Load(t, url, capacity), capacity
	worst, worstBystander, otherErrors := 1e9, 1.0, 0
	for _, step := range []struct {
		times  float64
		length time.Duration
	}{{0.8, 15 * time.Second}, {3, 10 * time.Second}, {3, 30 * time.Second}, {0.5, 5 * time.Second}, {0.5, 10 * time.Second}} {
		flood.SetRate(step.times * capacity)
		seen, seenBystander := len(flood.Results()), len(bystander.Results())
		time.Sleep(step.length)
		all, others := flood.Results()[seen:], bystander.Results()[seenBystander:]
		served := times(all, func(r testbed.Result) bool { return r.Err == nil })
		refused := times(all, func(r testbed.Result) bool {
			return r.Status == http.StatusTooManyRequests || r.Status == http.StatusServiceUnavailable
		})
		goodput := float64(len(served)) / step.length.Seconds()
		inTime := float64(len(times(others, func(r testbed.Result) bool { return r.Err == nil && r.Took <= target }))) / float64(len(others))
		if peak = max(peak, goodput); step.times == 3 {
			worst, worstBystander = min(worst, goodput), min(worstBystander, inTime)
		}
		failed := len(all) - len(served) - len(refused)
		otherErrors += failed
		fmt.Fprintf(table, "%v×\t%v\t%.1f\t%.0f ms\t%.0f ms\t%.0f%%\t%.0f ms\t%d\t%.0f ms\t%.1f%%\n", step.times, step.length, goodput,
			quantile(served, 0.5), quantile(served, 0.99), 100*float64(len(refused))/float64(len(all)), quantile(refused, 0.99), failed,
			quantile(times(others, func(testbed.Result) bool { return true }), 0.99), 100*inTime)
	}
	table.Flush()
	atLeast(t, "successful throughput at 3 times capacity over its peak", worst/peak, 0.8)
	atLeast(t, "the bystander's share of requests in time meanwhile", worstBystander, 0.99)
	atMost(t, "errors other than 429 and 503", float64(otherErrors), 0)
}

// times returns the sorted response times of the results that match.
func times(results testbed.Results, match func(testbed.Result) bool) (sorted []time.Duration) {
	for _, r := range results {
		if match(r) {
			sorted = append(sorted, r.Took)
		}
	}
	slices.Sort(sorted)
	return sorted
}

// quantile is in milliseconds, and zero for no times.
func quantile(sorted []time.Duration, q float64) float64 {
	if len(sorted) == 0 {
		return 0
	}
	return ms(sorted[int(q*float64(len(sorted)))])
}

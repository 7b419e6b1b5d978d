//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const (
	// Each request needs 10 ms of CPU, and is late after responseTime.
	rivalQuery   = "?cpu=10ms"
	responseTime = 200 * time.Millisecond
)

// phase is a stretch of Poisson arrivals at one rate a second.
type phase struct {
	length time.Duration
	rate   float64
}

// The first phase is a warm-up, and is not counted.
func phases() []phase {
	return []phase{{45 * time.Second, 5}, {45 * time.Second, 5}, {75 * time.Second, 15}, {75 * time.Second, 25}, {105 * time.Second, 8}}
}

// contender is one way to run the workload, and how it fared.
type contender struct {
	name, url, pods string

	mu      sync.Mutex
	took    []time.Duration
	failed  int
	samples []holding
}

// holding is what a contender's pods have at one moment, in millicores.
type holding struct{ pods, requested, limit float64 }

// BenchmarkAgainstTheHPA gives the same requests, at the same moments, to the same
// image run three ways: as a function, and as two Deployments, each behind a
// Service and scaled by Kubernetes' autoscaler from metrics-server. All periods
// are the defaults. The links have no delay, so only the control of CPU is
// compared. Run it with scripts/test-cluster rival.
func BenchmarkAgainstTheHPA(b *testing.B) {
	release.values = os.DevNull
	c := aloneIn(b, containerMode)

	c.Deploy(b, c.workload("ours", "neptune.response-time="+responseTime.String()))
	b.Cleanup(func() { must(b, c.SDK().DeleteFunction(lasting(b), "ours", "")) })
	contenders := []*contender{
		{name: "faas-neptune", url: c.URL + "/function/ours", pods: podsOf("ours")},
		c.autoscaled(b, 30001, "250m", "250m", 50),
		c.autoscaled(b, 30002, "100m", "500m", 80),
	}
	c.startMetricsServer(b)
	kubectl(b, "wait", "--for=condition=ScalingActive", "--timeout=150s", "--namespace", functionNamespace, "hpa", "--all")
	for b.Loop() {
		c.race(b, contenders)
	}

	var table strings.Builder
	columns := tabwriter.NewWriter(&table, 0, 0, 2, ' ', 0)
	fmt.Fprintln(columns, "\n\trequests\tviolations\tfailed\tmean\tp99\tCPU limit\tCPU requested\tpods\tmost pods")
	for _, contender := range contenders {
		fmt.Fprintln(columns, contender.summary())
	}
	must(b, columns.Flush())
	b.Log(&table)
}

func (c cluster) race(b *testing.B, contenders []*contender) {
	b.Helper()
	random, due := rand.New(rand.NewPCG(1, 0)), time.Now()
	counted := due.Add(phases()[0].length)
	var running sync.WaitGroup
	running.Go(func() {
		for _, phase := range phases() {
			for end := due.Add(phase.length); due.Before(end); due = due.Add(time.Duration(random.ExpFloat64() / phase.rate * float64(time.Second))) {
				time.Sleep(time.Until(due))
				// Whoever is sent to first has an idle machine for a moment.
				for _, i := range random.Perm(len(contenders)) {
					due := due
					running.Go(func() { contenders[i].send(c.HTTP, due, due.After(counted)) })
				}
			}
		}
	})
	next := counted
	for _, phase := range phases()[1:] {
		for end := next.Add(phase.length); next.Before(end); next = next.Add(time.Second) {
			time.Sleep(time.Until(next))
			for _, contender := range contenders {
				contender.samples = append(contender.samples, held(c.pods(b, functionNamespace, contender.pods)))
			}
		}
	}
	running.Wait()
}

// send opens a connection for each request, or a Service would send none to a new pod.
func (c *contender) send(client *http.Client, due time.Time, counted bool) {
	reply, err := client.Post(c.url+rivalQuery, "", nil)
	if err == nil {
		reply.Body.Close()
	}
	took := time.Since(due)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case !counted:
	case err != nil || reply.StatusCode != http.StatusOK:
		c.failed++
	default:
		c.took = append(c.took, took)
	}
}

// held goes by what the kubelets have put in force. A sidecar has no limit, and
// counts with its request.
func held(pods []corev1.Pod) (sum holding) {
	for _, pod := range pods {
		sum.pods++
		for _, status := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
			if r := status.Resources; r != nil && status.State.Running != nil {
				sum.requested += float64(r.Requests.Cpu().MilliValue())
				sum.limit += float64(max(r.Limits.Cpu().MilliValue(), r.Requests.Cpu().MilliValue()))
			}
		}
	}
	return sum
}

func (c *contender) summary() string {
	if len(c.took) == 0 {
		return c.name + "\tall failed"
	}
	slices.Sort(c.took)
	inTime, _ := slices.BinarySearch(c.took, responseTime)
	all := len(c.took) + c.failed
	var total time.Duration
	for _, took := range c.took {
		total += took
	}
	var mean holding
	n, most := float64(len(c.samples)), 0.0
	for _, s := range c.samples {
		mean, most = holding{mean.pods + s.pods/n, mean.requested + s.requested/n, mean.limit + s.limit/n}, max(most, s.pods)
	}
	return fmt.Sprintf("%s\t%d\t%.2f%%\t%d\t%v\t%v\t%.0fm\t%.0fm\t%.1f\t%.0f", c.name, all, 100*float64(all-inTime)/float64(all), c.failed,
		(total / time.Duration(len(c.took))).Round(time.Millisecond), c.took[len(c.took)*99/100].Round(time.Millisecond),
		mean.limit, mean.requested, mean.pods, most)
}

func (c cluster) autoscaled(b *testing.B, nodePort int, request, limit string, utilization int) *contender {
	b.Helper()
	name := fmt.Sprint("rival-", nodePort)
	apply(b, manifest(b, "autoscaled.yaml", "NAME", name, "IMAGE", c.Workload, "PORT", fmt.Sprint(nodePort),
		"REQUEST", request, "LIMIT", limit, "UTILIZATION", fmt.Sprint(utilization)))
	return &contender{
		name: fmt.Sprintf("HPA at %d%%, pods of %s up to %s", utilization, request, limit),
		url:  fmt.Sprintf("http://%v:%d/", site.N1.IP(), nodePort), pods: "app=" + name,
	}
}

func (c cluster) startMetricsServer(b *testing.B) {
	b.Helper()
	image, err := site.Registry().Push(b.Context(), "metrics-server:1", site.Image(program("metrics-server")))
	must(b, err)
	apply(b, manifest(b, "metrics-server.yaml", "IMAGE", image))
	testbed.Eventually(b, "metrics-server answers", func() error {
		return c.Kube.RESTClient().Get().AbsPath("/apis/metrics.k8s.io/v1beta1/nodes/n1").Do(b.Context()).Error()
	})
}

// manifest reads a file of testdata, and replaces words in it.
func manifest(b *testing.B, file string, replacements ...string) string {
	b.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	must(b, err)
	return strings.NewReplacer(replacements...).Replace(string(text))
}

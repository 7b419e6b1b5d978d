//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/eval/scenario"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const (
	// rivalLoad is the share of one core that the mix is offered.
	rivalLoad = 0.65
	// Each contender gets a warm-up that is long enough for it to settle, and then a run
	// for each seed.
	ourWarmup, rivalWarmup = 15 * time.Second, 75 * time.Second
	rivalRun               = 30 * time.Second
	rivalSeeds             = 3
)

// BenchmarkAgainstTheAutoscalers gives the same requests to the same image, run three ways
// in turn: as functions, and as burstable Deployments behind Services, under the real HPA
// and under the real VPA. All pods are on one node, and contend for one core. Run it with
// scripts/test-cluster rival.
func BenchmarkAgainstTheAutoscalers(b *testing.B) {
	release.values = os.DevNull
	c := aloneIn(b, containerMode)
	mix, err := scenario.Mix(scenario.Options{Load: rivalLoad, Length: rivalRun})
	must(b, err)
	c.startAutoscalers(b)

	b.Run("neptune", func(b *testing.B) {
		var urls []string
		for _, f := range mix.Functions {
			c.Deploy(b, pinned(site.N1, c.workload(f.ID.Name, "neptune.response-time="+f.ResponseTime.String(), "last_cpu=1")))
			b.Cleanup(func() { must(b, c.SDK().DeleteFunction(lasting(b), f.ID.Name, "")) })
			urls = append(urls, c.URL+"/function/"+f.ID.Name)
		}
		c.race(b, mix, urls, ourWarmup)
	})
	for k, autoscaler := range []string{"hpa", "vpa"} {
		b.Run(autoscaler, func(b *testing.B) {
			c.awaitPods(b, functionNamespace, "", 0)
			var urls []string
			for i, f := range mix.Functions {
				port := fmt.Sprint(30001 + 10*k + i)
				apply(b, manifest(b, "autoscaled.yaml", "NAME", f.ID.Name, "IMAGE", c.Workload, "PORT", port))
				apply(b, manifest(b, autoscaler+".yaml", "NAME", f.ID.Name))
				urls = append(urls, fmt.Sprintf("http://%v:%s/", site.N1.IP(), port))
			}
			c.race(b, mix, urls, rivalWarmup)
		})
	}
}

// race plays the mix on a contender whose functions are at the given URLs, and logs how it fared.
func (c cluster) race(b *testing.B, mix eval.Scenario, urls []string, warmup time.Duration) {
	b.Helper()
	for _, url := range urls {
		testbed.Eventually(b, url+" answers", func() error { return post(c.HTTP, url) })
	}
	var runs []eval.Run
	for b.Loop() {
		for seed := range uint64(rivalSeeds) {
			mix.Warmup, warmup = warmup, 0
			run := c.play(mix, urls, seed+1)
			pods := c.pods(b, functionNamespace, "")
			b.Logf("seed %d: %.2f%% of %d requests late, %d failed, mean %.0f ms; %d pods request %v", run.Seed, run.Overall.ViolationPct,
				run.Overall.Requests, run.Overall.Failed, run.Overall.MeanMs, len(pods), requests(pods))
			runs = append(runs, run)
		}
	}
	b.ReportMetric(eval.Summarise(runs, func(r eval.Run) eval.Metrics { return r.Overall }).ViolationPct.Mean, "late-%")
	b.ReportMetric(eval.WorstViolationPct(runs), "worst-function-late-%")
}

func (c cluster) play(mix eval.Scenario, urls []string, seed uint64) eval.Run {
	recorder, zero := eval.NewRecorder(mix), time.Now().Add(mix.Warmup)
	var sending sync.WaitGroup
	for i, stream := range mix.Streams {
		url := fmt.Sprintf("%s?cpu=%v", urls[stream.Function], mix.Functions[stream.Function].Cost)
		sending.Go(func() {
			arrivals := mix.Arrivals(i, seed)
			for due, more := arrivals.Next(); more; due, more = arrivals.Next() {
				time.Sleep(time.Until(zero.Add(due)))
				sending.Go(func() {
					err := post(c.HTTP, url)
					recorder.Request(eval.Outcome{Function: stream.Function, Due: due, Took: time.Since(zero.Add(due)), Failed: err != nil})
				})
			}
		})
	}
	sending.Wait()
	return recorder.Run(seed)
}

// post opens a connection for each request, or a Service would send none to a new pod.
func post(client *http.Client, url string) error {
	reply, err := client.Post(url, "", nil)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return fmt.Errorf("it answered %s", reply.Status)
	}
	return nil
}

// requests lists what the kubelet has put in force for each pod that runs, its sidecar
// included, and how often the pod has been resized.
func requests(pods []corev1.Pod) (list []string) {
	for _, pod := range pods {
		var millis int64
		for _, status := range slices.Concat(pod.Status.InitContainerStatuses, pod.Status.ContainerStatuses) {
			if status.Resources != nil {
				millis += status.Resources.Requests.Cpu().MilliValue()
			}
		}
		if name, _, _ := strings.Cut(pod.Name, "-"); millis > 0 {
			list = append(list, fmt.Sprintf("%s=%dm/%d", name, millis, pod.Generation-1))
		}
	}
	return list
}

// startAutoscalers starts metrics-server and the VPA. The HPA is part of Kubernetes.
func (c cluster) startAutoscalers(b *testing.B) {
	b.Helper()
	image := func(name string) string {
		pushed, err := site.Registry().Push(b.Context(), name+":1", site.Image(program(name)))
		must(b, err)
		return pushed
	}
	kubectl(b, "apply", "--filename", program("vpa-crd.yaml"))
	apply(b, manifest(b, "metrics-server.yaml", "IMAGE", image("metrics-server")))
	testbed.Eventually(b, "metrics-server answers", func() error {
		return c.Kube.RESTClient().Get().AbsPath("/apis/metrics.k8s.io/v1beta1/nodes/n1").Do(b.Context()).Error()
	})
	apply(b, manifest(b, "vpa-controllers.yaml", "RECOMMENDER", image("recommender"), "UPDATER", image("updater")))
	kubectl(b, "wait", "--for=condition=Ready", "--timeout=60s", "--namespace=kube-system", "pod/vpa")
}

// manifest reads a file of testdata, and replaces words in it.
func manifest(b *testing.B, file string, replacements ...string) string {
	b.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", file))
	must(b, err)
	return strings.NewReplacer(replacements...).Replace(string(text))
}

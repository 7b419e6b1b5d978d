//go:build cluster && linux

package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// checkGPU has a real kubelet and device plugin. The GPU is emulated: the workload
// sleeps for each request, one at a time.
func (c cluster) checkGPU(t *testing.T) {
	t.Helper()
	gpuImage, err := site.Registry().Push(t.Context(), "workload:gpu", site.Image(program("workload")))
	must(t, err)
	// There is memory for one such instance on the device.
	f := c.deploy(t, c.workload("infer", "neptune.response-time=2s", "neptune.gpu-memory=6Gi", "neptune.gpu-image="+gpuImage))

	pod := c.awaitPods(t, functionNamespace, podsOf(f.ID())+",faas-neptune.dev/device=gpu", 1)[0]
	container := pod.Spec.Containers[0]
	if gpus := container.Resources.Limits["nvidia.com/gpu"]; gpus.Value() != 1 || container.Image != gpuImage ||
		site.Named(pod.Spec.NodeName) != site.N3 || pod.Spec.RuntimeClassName == nil {
		t.Errorf("the GPU pod is %+v", pod.Spec)
	}

	// The device can serve ten requests a second.
	loads := c.load(t, f.ID()+"?gpu=100ms&cpu=2ms", 4, site.N3)
	loads[0].Await(t, "the GPU takes all of a light load", 12, func(results testbed.Results) error {
		if share := onGPU(results); share < 1 {
			return fmt.Errorf("it takes %.0f%%", 100*share)
		}
		return nil
	})

	loads[0].SetRate(16)
	c.Await(t, "the plan sends the overflow to a CPU pod", func(status insight.Status) error {
		if !slices.ContainsFunc(status.Function(f.ID()).Routes, func(r model.Route) bool { return r.From == site.N3.String() && r.Device == model.CPU }) {
			return fmt.Errorf("it is %+v", status.Function(f.ID()))
		}
		return nil
	})
	last := loads[0].Await(t, "the GPU stays busy while CPUs take the rest", 60, func(results testbed.Results) error {
		if share := onGPU(results); share < 0.3 || share > 0.7 {
			return errors.Join(results.Err(), fmt.Errorf("it takes %.0f%%", 100*share))
		}
		return results.Err()
	})
	t.Logf("at 1.6 times its capacity, the GPU served %.0f%%; %d requests failed on the way", 100*onGPU(last), len(failures(loads.stop())))
}

func onGPU(results testbed.Results) (share float64) {
	served := slices.DeleteFunc(slices.Clone(results), func(r testbed.Result) bool { return r.Err != nil || r.Device != string(model.GPU) })
	return float64(len(served)) / float64(len(results))
}

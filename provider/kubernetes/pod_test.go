package kubernetes

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/model"
)

func newFunction(t *testing.T, spec types.FunctionDeployment) *model.Function {
	t.Helper()
	spec.Service, spec.Image = "primes", "primes:1"
	fn, err := model.NewFunction(spec)
	if err != nil {
		t.Fatal(err)
	}
	fn.Revision = "r1"
	return fn
}

func newPod(t *testing.T, device model.Device, spec types.FunctionDeployment) *corev1.Pod {
	t.Helper()
	template := podTemplate{
		PodOptions: PodOptions{HTTPProbe: true, Readiness: corev1.Probe{PeriodSeconds: 2, TimeoutSeconds: 5}, Sidecar: &SidecarOptions{Image: "neptune:1"}},
		GPU:        GPUOptions{Resource: "nvidia.com/gpu.shared", RuntimeClass: "nvidia"},
	}
	return template.pod(podOrder{
		name: "primes-x", fn: newFunction(t, spec), node: model.Node{Name: "a", CPU: 3500}, device: device, mounted: spec.Secrets,
	})
}

func variable(pod *corev1.Pod, name string) string {
	for _, v := range pod.Spec.Containers[0].Env {
		if v.Name == name {
			return v.Value
		}
	}
	return ""
}

func TestAPodReadsBackAsItsInstance(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{
		Labels:      &map[string]string{labelFunction: "another", labelRole: roleAgent},
		Annotations: &map[string]string{"neptune.memory": "64Mi"},
	})
	pod.Status.PodIP = "10.0.0.7"
	want := model.Instance{
		ID: "primes-x", Function: model.FunctionID{Name: "primes", Namespace: model.DefaultNamespace}, Revision: "r1",
		Image: "primes:1", Awaiting: "the scheduler has not placed its pod",
		Node: "a", Device: model.CPU, Memory: 64 * model.MiB, Addr: "10.0.0.7:18080", SidecarAddr: "10.0.0.7:18081",
	}
	if got := readFunctionPod(pod, functionPod{}); got.Instance != want || got.grant != 0 || got.extra != (amounts{}) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
	if role := pod.Labels[labelRole]; role != roleFunction {
		t.Errorf("a user's label made the pod's role %s", role)
	}
}

func TestEverySizeIsBurstable(t *testing.T) {
	equal := &types.FunctionResources{CPU: "10m", Memory: "64Mi"}
	sizes := []corev1.ResourceRequirements{
		newPod(t, model.CPU, types.FunctionDeployment{}).Spec.Containers[0].Resources,
		newPod(t, model.CPU, types.FunctionDeployment{Requests: equal, Limits: equal}).Spec.Containers[0].Resources,
	}
	for _, grant := range []model.Millicores{model.MinCPU, 1000, 1001} {
		if sizes = append(sizes, cpuResources(grant)); grantOf(cpuResources(grant)) != grant {
			t.Errorf("a grant of %v does not read back", grant)
		}
	}
	for _, r := range sizes {
		if r.Requests.Cpu().IsZero() || r.Requests.Cpu().Cmp(*r.Limits.Cpu()) >= 0 {
			t.Errorf("request %v and limit %v", r.Requests.Cpu(), r.Limits.Cpu())
		}
	}
}

func TestOnlyTheFunctionGetsSecretsAndAToken(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{
		Secrets: []string{"key"}, Annotations: &map[string]string{annotationServiceAccount: "reader"},
	})
	if *pod.Spec.AutomountServiceAccountToken || len(pod.Spec.InitContainers[0].VolumeMounts) > 0 {
		t.Errorf("the sidecar can read a volume: %+v", pod.Spec)
	}
	if mounts := pod.Spec.Containers[0].VolumeMounts; len(mounts) != 2 || pod.Spec.ServiceAccountName != "reader" {
		t.Errorf("the function runs as %q with %+v", pod.Spec.ServiceAccountName, mounts)
	}
}

func TestOnlyAGPUPodGetsTheDevice(t *testing.T) {
	spec := types.FunctionDeployment{Annotations: &map[string]string{"neptune.gpu-memory": "1Gi", "neptune.gpu-image": "primes:cuda"}}
	gpu, cpu := newPod(t, model.GPU, spec), newPod(t, model.CPU, spec)
	c := gpu.Spec.Containers[0]
	if slots := c.Resources.Limits["nvidia.com/gpu.shared"]; slots.Value() != 1 || c.Image != "primes:cuda" || *gpu.Spec.RuntimeClassName != "nvidia" {
		t.Errorf("the GPU pod is %+v", gpu.Spec)
	}
	c = cpu.Spec.Containers[0]
	if len(c.Resources.Limits) != 1 || c.Image != "primes:1" || cpu.Spec.RuntimeClassName != nil || variable(cpu, "NVIDIA_VISIBLE_DEVICES") != "void" {
		t.Errorf("the CPU pod is %+v", cpu.Spec)
	}
}

func TestVariablesReachAPodUnexpanded(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{
		EnvProcess: "cat", EnvVars: map[string]string{"price": "$(port) $$", "OMP_NUM_THREADS": "1", "port": "80"},
	})
	for name, want := range map[string]string{
		"fprocess": "cat", "price": "$$(port) $$$$", "GOMAXPROCS": "4", "OMP_NUM_THREADS": "1", "port": "8080", "NEPTUNE_DEVICE": "cpu",
	} {
		if got := variable(pod, name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestProbesAndGraceFollowTheFunction(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{
		EnvVars:     map[string]string{"write_timeout": "2m"},
		Annotations: &map[string]string{"com.openfaas.ready.http.path": "/ready", "com.openfaas.ready.http.periodSeconds": "7"},
	})
	c := pod.Spec.Containers[0]
	if p := c.ReadinessProbe; p.HTTPGet.Path != "/ready" || p.PeriodSeconds != 7 || p.TimeoutSeconds != 5 {
		t.Errorf("the readiness probe is %v", p)
	}
	if path := c.LivenessProbe.HTTPGet.Path; path != "/_/health" {
		t.Errorf("the liveness probe asks %s", path)
	}
	if grace := *pod.Spec.TerminationGracePeriodSeconds; grace != 240+noticeSeconds {
		t.Errorf("the grace period is %d s", grace)
	}
}

func TestMetadataThatAPodCannotCarryIsRefused(t *testing.T) {
	for field, spec := range map[string]types.FunctionDeployment{
		`team "a b"`:        {Labels: &map[string]string{"team": "a b"}},
		`annotations "a b"`: {Annotations: &map[string]string{"a b": "c"}},
		`zone "north/1"`:    {Constraints: []string{"zone=north/1"}},
	} {
		if err := checkMetadata(newFunction(t, spec)); !errors.Is(err, model.ErrInvalid) || !strings.Contains(err.Error(), field) {
			t.Errorf("got %v, want it to name %s", err, field)
		}
	}
}

func TestARefusedRiseIsHalved(t *testing.T) {
	if got, want := rises(100, 900), []model.Millicores{900, 500, 300, 200, 150, 125, 112}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

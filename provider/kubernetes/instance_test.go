package kubernetes

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	corev1 "k8s.io/api/core/v1"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestProblemsAreToldInWords(t *testing.T) {
	waiting := func(reason, message string, last *corev1.ContainerStateTerminated) corev1.PodStatus {
		return corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{
			Name: functionContainer, Image: "primes:1",
			State:                corev1.ContainerState{Waiting: &corev1.ContainerStateWaiting{Reason: reason, Message: message}},
			LastTerminationState: corev1.ContainerState{Terminated: last},
		}}}
	}
	for _, c := range []struct {
		status corev1.PodStatus
		want   string
	}{
		{waiting("ContainerCreating", "", nil), ""},
		{waiting("ErrImagePull", "not found", nil), "cannot pull primes:1: not found"},
		{waiting("ImagePullBackOff", `Back-off pulling image "primes:1": ErrImagePull: not found`, nil), "cannot pull primes:1: not found"},
		{waiting("CrashLoopBackOff", "", &corev1.ContainerStateTerminated{ExitCode: 2, Message: "starting\nno config\n"}), "exited with code 2: no config"},
		{waiting("CrashLoopBackOff", "", &corev1.ContainerStateTerminated{Reason: "OOMKilled"}), "OOMKilled: it ran out of memory; raise neptune.memory or limits.memory"},
		{corev1.PodStatus{ContainerStatuses: []corev1.ContainerStatus{{
			Name: functionContainer, Started: new(true), State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{}},
			LastTerminationState: corev1.ContainerState{Terminated: &corev1.ContainerStateTerminated{Reason: "OOMKilled"}},
		}}}, ""},
		{corev1.PodStatus{Phase: corev1.PodFailed, Reason: "Evicted", Message: "low on disk"}, "Evicted: low on disk"},
		{corev1.PodStatus{Conditions: []corev1.PodCondition{
			{Type: corev1.PodScheduled, Status: corev1.ConditionFalse, Reason: "Unschedulable", Message: "Insufficient memory"},
		}}, "Unschedulable: Insufficient memory"},
	} {
		if got := problem(&corev1.Pod{Status: c.status}); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestAPodThatIsNotReadySaysWhatItRunsAndAwaits(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{})
	pod.Spec.NodeName = "n1"
	pod.Status.ContainerStatuses = []corev1.ContainerStatus{{Name: functionContainer, State: corev1.ContainerState{Running: &corev1.ContainerStateRunning{}}}}
	if got := readFunctionPod(pod, functionPod{}); got.Image != pod.Spec.Containers[0].Image || !strings.Contains(got.Awaiting, "probe on port 8080") {
		t.Errorf("got %+v", got.Instance)
	}
}

func TestAStallIsAboutTheLatestResize(t *testing.T) {
	for generation, want := range map[int64]string{0: "Infeasible: no room", 2: "", 3: "Infeasible: no room"} {
		var pod corev1.Pod
		pod.Generation = 3
		pod.Status.Conditions = []corev1.PodCondition{
			{Type: corev1.PodResizePending, Status: corev1.ConditionTrue, Reason: "Infeasible", Message: "no room", ObservedGeneration: generation},
		}
		if got := resizeStall(&pod); got != want {
			t.Errorf("about generation %d: got %q, want %q", generation, got, want)
		}
	}
}

func TestWhatAWebhookAddsIsCounted(t *testing.T) {
	pod := newPod(t, model.CPU, types.FunctionDeployment{})
	pod.Spec.Containers = append(pod.Spec.Containers, corev1.Container{Name: "mesh", Resources: corev1.ResourceRequirements{Requests: quantities("100m", "40Mi")}})
	pod.Spec.Overhead = quantities("50m", "10Mi")
	if got := readFunctionPod(pod, functionPod{}); got.extra != (amounts{cpu: 150, memory: 50 * model.MiB}) || got.Memory != 128*model.MiB {
		t.Errorf("got %+v", got)
	}
}

func TestCgroupsAreFoundUnderEveryDriver(t *testing.T) {
	const slice = "kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod12_34.slice/"
	unified := func(dir string) map[string]string {
		return map[string]string{"cgroup.controllers": "cpu", dir + "/cpu.stat": "usage_usec 7", dir + "/cpu.max": "25000 100000"}
	}
	crio := unified(slice + "crio-feed.scope")
	crio[slice+"crio-conmon-feed.scope/cpu.stat"] = "usage_usec 1"
	const plain = "/kubepods/burstable/pod12-34/feed"
	for name, files := range map[string]map[string]string{
		"v2, cgroupfs": unified(plain),
		"v2, systemd":  unified(slice + "cri-containerd-feed.scope"),
		"v2, CRI-O":    crio,
		"v2, in kind":  unified("system.slice/docker-1.scope/kubelet.slice/" + slice + "cri-containerd-feed.scope"),
		"v1": {
			"cpu" + plain + "/cpu.stat": "", "cpuacct" + plain + "/cpuacct.usage": "7000",
			"cpu" + plain + "/cpu.cfs_quota_us": "25000", "cpu" + plain + "/cpu.cfs_period_us": "100000",
		},
	} {
		mount := t.TempDir()
		for path, text := range files {
			path = filepath.Join(mount, path)
			if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
				t.Fatal(err)
			}
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		groups := newCgroups(mount)
		if got, err := groups.usage("12-34", "feed"); err != nil || got != (model.Usage{CPU: 7000, Limit: 250}) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		if _, err := groups.usage("12-34", "gone"); err == nil || !strings.Contains(err.Error(), "no cgroup of container gone") {
			t.Errorf("%s: a missing container gave %v", name, err)
		}
	}
}

//go:build cluster && linux

package cluster_test

import (
	"regexp"
	"strings"
	"testing"
)

func render(args ...string) (string, error) {
	return try("", "helm", append([]string{"template", releaseName, chart, "--namespace", platformNamespace, "--set=image.repository=neptune"}, args...)...)
}

func TestChartNamesTheCauseOfARefusal(t *testing.T) {
	t.Parallel()
	for flag, want := range map[string]string{
		"--kube-version=1.32.9":                 "requires kubeVersion: >= 1.33",
		"--set=image.repository=":               "build and push",
		"--set=sidecar.mode=host":               "'container', 'node'",
		"--set=periods.node=5":                  "/periods/node",
		"--set=agent.reserve.memory=96m":        "/agent/reserve/memory",
		"--set=gpu.runtimeclass=nvidia":         "runtimeclass",
		"--set=functionNamespace=openfaas":      "must not be the release's namespace",
		"--set=queue.natsURL=nats.example:4222": "/queue/natsURL",
	} {
		if _, err := render(flag); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", flag, err, want)
		}
	}
}

func TestChartTakesOpenFaaSValues(t *testing.T) {
	t.Parallel()
	manifest, err := render("--kube-version=1.33.1+k3s1", "--set=operator.create=true,queueWorker.replicas=3,gateway.readTimeout=65s,"+
		"gateway.upstreamTimeout=90s,gateway.nodePort=31113,functions.setNonRootUser=true,basic_auth=false")
	must(t, err)
	for _, want := range []string{`timeout\\":\\"90s`, `nodePort: 31113`, `nonRoot\\":true`, `internalTrafficPolicy: Local`} {
		if !regexp.MustCompile(want).MatchString(manifest) {
			t.Errorf("the manifest lacks %s", want)
		}
	}
	if strings.Contains(manifest, "basic-auth") {
		t.Error("the manifest has a login, which was turned off")
	}
}

func TestHelmTestPasses(t *testing.T) {
	alone(t)
	helm(t, "test", releaseName, "--timeout=2m")
}

func TestOptionalObjectsAreValid(t *testing.T) {
	shared(t)
	manifest, err := render("--set=networkPolicy.enabled=true,ingress.enabled=true,ingress.hosts[0].host=faas.example.com",
		"--show-only=templates/networkpolicy.yaml", "--show-only=templates/ingress.yaml")
	must(t, err)
	made, err := try(manifest, "kubectl", "create", "--dry-run=server", "--validate=strict", "--filename=-")
	if err != nil || strings.Count(made, "created") != 3 {
		t.Errorf("got %s, %v", made, err)
	}
}

func TestAgentsMayOnlyWatchAndResize(t *testing.T) {
	shared(t)
	for request, want := range map[string]string{
		"patch pods --subresource=resize": "yes", "patch pods": "no", "create pods": "no", "get secrets": "no", "update functions": "no",
	} {
		// It exits with 1 for a no.
		got, err := try("", "kubectl", strings.Fields("auth can-i "+request+" --namespace="+functionNamespace+
			" --as=system:serviceaccount:"+platformNamespace+":neptune-agent")...)
		if strings.TrimSpace(got) != want {
			t.Errorf("%s: got %q, %v", request, got, err)
		}
	}
}

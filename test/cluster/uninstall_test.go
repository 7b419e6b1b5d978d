//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestUninstallLeavesNothingRunning(t *testing.T) {
	goLast(t)
	c := installed(t, anyMode)
	c.deploy(t, c.Spec("last"))
	if len(processes(t)) == 0 {
		t.Fatal("the pods' processes cannot be seen")
	}
	kubectl(t, "delete", "functions", "--all", "--all-namespaces")
	release.mode = ""
	helm(t, "uninstall", releaseName, "--wait", "--timeout=90s")

	c.awaitPods(t, "", "", 0)
	testbed.Eventually(t, "no process of a pod is left", func() error {
		if left := processes(t); len(left) > 0 {
			return fmt.Errorf("there are %v", left)
		}
		return nil
	})
	left := kubectl(t, "get", "all,leases,poddisruptionbudgets,roles,rolebindings,secrets", "--namespace", platformNamespace, "--output=name") +
		kubectl(t, "get", "clusterroles,clusterrolebindings,customresourcedefinitions", "--selector=app.kubernetes.io/name=faas-neptune", "--output=name")
	for object := range strings.FieldsSeq(left) {
		// The chart keeps these two, so that neither logins nor functions are lost by accident.
		if object != "secret/basic-auth" && !strings.HasSuffix(object, "/functions.openfaas.com") {
			t.Errorf("%s is left", object)
		}
	}
	c.awaitOutput(t, "doctor --cluster", `note +Installation +the chart is not installed`)
}

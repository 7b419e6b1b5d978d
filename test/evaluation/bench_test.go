// Package evaluation_test runs "neptune bench" on real processes. It checks what is
// counted and reported, and leaves the figures to the benchmark itself.
package evaluation_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

func TestBenchGivesTwoPoliciesTheSameLoadAndLeavesNothingBehind(t *testing.T) {
	out, scratch := filepath.Join(t.TempDir(), "report"), t.TempDir()
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t), "bench", "moving", "--policies", "neptune,hpa", "--runs", "1",
		"--length", "40s", "--speed", "20", "--rate", "20", "--model-size", "300m", "--out", out)
	cmd.Env = append(os.Environ(), "TMPDIR="+scratch)
	output, err := cmd.CombinedOutput()
	if strings.Contains(string(output), "needs real cgroups") {
		testenv.Lacks(t, string(output))
	}
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if err := testbed.MatchAll(string(output), "moving: real processes", `\[2/2\] HPA model`); err != nil {
		t.Error(err)
	}

	var result eval.Result
	data, err := os.ReadFile(out + ".json")
	if err == nil {
		err = json.Unmarshal(data, &result)
	}
	if err != nil || result.Simulated || len(result.Policies) != 2 {
		t.Fatalf("%v\n%s", err, data)
	}
	ours, blind := result.Policies[0].Runs[0], result.Policies[1].Runs[0]
	for _, m := range []eval.Metrics{ours.Overall, blind.Overall} {
		if m.Requests == 0 || m.Requests != ours.Overall.Requests || m.Failed > 0 || m.Used <= 0 || m.Allocated <= 0 {
			t.Errorf("got %+v", m)
		}
	}
	if blind.Overall.NetworkPct <= 0 {
		t.Errorf("a location-blind model spent no time on the network: %+v", blind.Overall)
	}
	// The model keeps at least one instance, and never resizes it.
	if held := blind.Overall.Allocated; held < 290 {
		t.Errorf("instances of 300m held %.0fm", held)
	}
	if left, err := os.ReadDir(scratch); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

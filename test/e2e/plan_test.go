package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// plan runs "neptune plan" beside the planner's example, problem.json.
func plan(t *testing.T, input, args string) (output, summary string, err error) {
	t.Helper()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t), strings.Fields("plan "+args)...)
	cmd.Dir, cmd.Stdin, cmd.Stdout, cmd.Stderr = problems(t), strings.NewReader(input), &stdout, &stderr
	err = cmd.Run()
	return stdout.String(), stderr.String(), err
}

func problems(t *testing.T) string {
	t.Helper()
	return filepath.Join(testbed.Root(t), "controllers", "community", "planner", "testdata")
}

func TestPlanWritesOnlyJSONAndRepeatsItselfFromStandardInput(t *testing.T) {
	t.Parallel()
	output, summary, err := plan(t, "", "problem.json --work 20000")
	var got planner.Plan
	if err != nil || json.Unmarshal([]byte(output), &got) != nil {
		t.Fatalf("%v: %s%s", err, output, summary)
	}
	onGPU := func(r planner.Route) bool { return r.Function == "detect" && r.To == "depot" && r.Device == model.GPU }
	local := planner.Route{Function: "resize", From: "kiosk", To: "kiosk", Device: model.CPU, Share: 1}
	if !slices.ContainsFunc(got.Routes, onGPU) || !slices.Contains(got.Routes, local) || len(got.Shortfalls) > 0 {
		t.Errorf("the plan is %s", output)
	}
	mentions(t, summary, "instances ", "ms a second", "solver     go")

	problem, err := os.ReadFile(filepath.Join(problems(t), "problem.json"))
	if err != nil {
		t.Fatal(err)
	}
	if again, _, err := plan(t, string(problem), "- --work 20000"); again != output {
		t.Errorf("from standard input: %v, %s", err, again)
	}
}

func TestPlanTellsOfAShortfallAndStillSucceeds(t *testing.T) {
	t.Parallel()
	const tooLarge = `{"nodes": [{"name": "a", "cores": 1, "memoryMiB": 100}], "delayMs": [[0]],
		"functions": [{"name": "vast", "memoryMiB": 500, "maxDelayMs": 10, "rps": [1], "cpuSeconds": [0.1]}]}`
	output, summary, err := plan(t, tooLarge, "-")
	if err != nil {
		t.Fatalf("%v: %s", err, summary)
	}
	mentions(t, output, `"unplaced": true`)
	mentions(t, summary, "shortfall  vast: ", "memory")
}

func TestPlanExportsEitherPass(t *testing.T) {
	t.Parallel()
	cpu, _, _ := plan(t, "", "problem.json --work 20000 --export-lp")
	gpu, _, _ := plan(t, "", "problem.json --work 20000 --export-lp=gpu")
	mentions(t, cpu, "Minimize", `"resize"`, "\nEnd\n")
	mentions(t, gpu, "Minimize", `"detect"`, "\nEnd\n")
	if cpu == gpu {
		t.Error("both passes have the same model")
	}
}

func TestPlanNamesTheCauseOfARefusalAndWritesNoPlan(t *testing.T) {
	t.Parallel()
	for args, cause := range map[string]string{
		"":                             "one problem file",
		"problem.json plan.json":       "writes to standard output",
		"absent.json":                  "absent.json: no such file",
		"-":                            "standard input: ",
		"problem.json --time-limit 0s": "--time-limit 0s",
		"problem.json --export-lp=tpu": "tpu",
	} {
		output, complaint, err := plan(t, `{"nodes": [`, args)
		if err == nil || output != "" {
			t.Errorf("neptune plan %s: %v, and the output %q", args, err, output)
		}
		mentions(t, complaint, cause)
	}
}

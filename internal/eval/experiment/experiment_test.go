package experiment

import (
	"context"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
)

func quick(t *testing.T, scenario string) Options {
	t.Helper()
	return Options{
		Scenario: scenario, Runs: 1, Seed: 1, Length: 10 * time.Second, Rate: 4, QuotaPeriod: 20 * time.Millisecond,
		Policies: []string{eval.Ours}, Regions: []string{"east", "west"}, Out: filepath.Join(t.TempDir(), "new", "report"),
	}
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func run(t *testing.T, o Options) (result eval.Result, text string) {
	t.Helper()
	var out strings.Builder
	if err := Run(t.Context(), o, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(read(t, o.Out+".json")), &result); err != nil {
		t.Fatal(err)
	}
	return result, out.String()
}

func delays(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	write(t, dir, "east.dat", "0.2/0.3/0.7/0.1:east\n60/61/70/1:west\n")
	write(t, dir, "west.dat", "60/61/70/1:east\n")
	return dir
}

func TestEveryPolicyGetsTheSameLoadAndIsReported(t *testing.T) {
	o := quick(t, "trace")
	o.Trace = write(t, t.TempDir(), "<b>.txt", "\ufeff# saved on Windows\r\n10\r\n\r\n30.5\r\n")
	o.Delays, o.Policies, o.Runs, o.Gains = delays(t), nil, 2, []float64{25, 50}
	result, text := run(t, o)
	for _, p := range result.Policies {
		if len(p.Runs) != 2 || p.Summary.Requests == 0 || p.Summary.Requests != result.Policies[0].Summary.Requests {
			t.Errorf("%s has %d runs of %d requests", p.Name, len(p.Runs), p.Summary.Requests)
		}
	}
	page := read(t, o.Out+".html")
	for _, want := range []string{"simulated", "HPA model", "Knative model", "OpenFaaS model", "paper", "±"} {
		if !strings.Contains(text, want) || !strings.Contains(page, want) {
			t.Errorf("%q is not in both the page and this:\n%s", want, text)
		}
	}
	for _, unwanted := range []string{"<b>", "NaN", "Inf", "src=", "href="} {
		if strings.Contains(page, unwanted) {
			t.Errorf("the page has %q", unwanted)
		}
	}
	if err := xml.Unmarshal([]byte(read(t, o.Out+".svg")), new(struct{})); err != nil {
		t.Errorf("the plot is malformed: %v", err)
	}
}

func TestResumeAddsRunsToTheSameExperimentOnly(t *testing.T) {
	o := quick(t, "step")
	o.Policies, o.Resume = []string{eval.Paper}, true
	first, _ := run(t, o)
	o.Seed = 2
	second, _ := run(t, o)
	if p := second.Policies[0]; len(p.Runs) != 2 || p.Gains != eval.Best(first.Sweep).Gains {
		t.Errorf("%d runs, with the gains %+v", len(p.Runs), p.Gains)
	}

	saved := read(t, o.Out+".json")
	o.Rate *= 2
	if err := Run(t.Context(), o, io.Discard, io.Discard); err == nil || read(t, o.Out+".json") != saved {
		t.Errorf("another load gave the error %v, or changed the report", err)
	}
}

func TestTheLoadHeldIsTheLastStepBeforeSomeFunctionIsTooOftenLate(t *testing.T) {
	o := quick(t, "mix")
	o.Capacity, o.Policies, o.Length = true, []string{eval.None, eval.Ours}, time.Minute
	result, text := run(t, o)
	for _, p := range result.Policies {
		above := slices.IndexFunc(p.Loads, func(l eval.LoadTrial) bool { return math.Abs(l.Load-p.HeldLoad-loadStep) < 1e-9 })
		if eval.WorstViolationPct(p.Runs) > latePct || above < 0 || p.Loads[above].WorstViolationPct <= latePct {
			t.Errorf("%s holds %v, having tried %+v", p.Name, p.HeldLoad, p.Loads)
		}
	}
	if result.Policies[0].HeldLoad >= result.Policies[1].HeldLoad || !strings.Contains(text, "load held") {
		t.Errorf("got\n%s", text)
	}
}

// interrupter cancels once a run has finished.
type interrupter func()

func (cancel interrupter) Write(p []byte) (int, error) {
	if strings.Contains(string(p), "reserved") {
		cancel()
	}
	return len(p), nil
}

func TestAnInterruptionKeepsTheRunsThatFinished(t *testing.T) {
	o := quick(t, "step")
	o.Runs = 3
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := Run(ctx, o, io.Discard, interrupter(cancel)); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
	if runs := strings.Count(read(t, o.Out+".json"), `"seed"`); runs != 1 {
		t.Errorf("%d runs were kept", runs)
	}
}

func TestAUsersOwnEdgeAndStackCanBeSimulated(t *testing.T) {
	o, dir := quick(t, "stack"), t.TempDir()
	o.Topology = write(t, dir, "topology.yml", `
nodes:
  - {name: here, cores: 1, memory: 1Gi}
  - {name: there, cores: 1, memory: 1Gi}
delays:
  - {between: [here, there], rtt: 40ms}
`)
	o.Stack = write(t, dir, "stack.yml", `
provider: {name: openfaas}
functions:
  plain: {image: plain}
  timed: {image: timed, annotations: {neptune.response-time: 300ms}}
`)
	o.Loads, o.Rise = []string{"timed=20:10ms"}, time.Second
	result, _ := run(t, o)
	if timed := result.Policies[0].Runs[0].Functions[1]; timed.Name != "timed" || timed.Failed > 0 || math.Abs(timed.Used-200) > 50 {
		t.Errorf("got %+v", timed)
	}
}

func TestMistakesNameTheirCause(t *testing.T) {
	dir := t.TempDir()
	trace := func(text string) func(*Options) {
		return func(o *Options) { o.Scenario, o.Trace, o.Delays = "trace", write(t, dir, "t.txt", text), delays(t) }
	}
	for want, spoil := range map[string]func(*Options){
		`no scenario "shopping"`:    func(o *Options) { o.Scenario = "shopping" },
		`no scenario "fleet"`:       func(o *Options) { o.Scenario, o.Real = "fleet", true },
		`--policies: no policy "k"`: func(o *Options) { o.Policies = []string{"k"} },
		"--capacity":                func(o *Options) { o.Capacity = true },
		"--node-load":               func(o *Options) { o.Load = 70 },
		"--mix":                     func(o *Options) { o.Scenario, o.Mix = "flood", "seven" },
		"--runs":                    func(o *Options) { o.Runs = 0 },
		"--speed":                   func(o *Options) { o.Speed = math.NaN() },
		"--rate":                    func(o *Options) { o.Rate = math.Inf(1) },
		"--cost":                    func(o *Options) { o.Cost = -1 },
		"--gains":                   func(o *Options) { o.Gains = []float64{1} },
		"--quota-period":            func(o *Options) { o.QuotaPeriod = 0 },
		"--model-size":              func(o *Options) { o.Policies, o.ModelSize = []string{"hpa"}, "big" },
		"--out":                     func(o *Options) { o.Out = filepath.Join(write(t, dir, "file", ""), "report") },
		"a longer --length":         func(o *Options) { o.Speed = 100 },
		"takes no file":             func(o *Options) { o.Trace = "t.txt" },
		"trace FILE":                func(o *Options) { o.Scenario = "trace" },
		"--topology FILE --stack":   func(o *Options) { o.Scenario = "stack" },
		"at least one of each":      func(o *Options) { o.Scenario = "fleet" },
		`t.txt:2: "1,5"`:            trace("3\n1,5\n"),
		`t.txt:1: "NaN"`:            trace("NaN"),
		"has no requests":           trace("0\n0\n"),
		"north.dat":                 func(o *Options) { trace("1")(o); o.Regions = []string{"north"} },
		"--delays DIR":              func(o *Options) { trace("1")(o); o.Delays = "" },
	} {
		o := quick(t, "step")
		spoil(&o)
		if err := Run(t.Context(), o, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
}

package planner

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner/internal/milp"
	"github.com/faas-neptune/faas-neptune/controllers/community/planner/internal/search"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/model"
)

// child returns the command line of this binary, as a solver that behaves so.
func child(behaviour string) []string { return []string{os.Args[0], "child", behaviour} }

func TestMain(m *testing.M) {
	if len(os.Args) != 3 || os.Args[1] != "child" {
		m.Run()
		return
	}
	var err error
	switch os.Args[2] {
	case "serve":
		err = ServeLPSolve(os.Stdin, os.Stdout)
	case "crash":
		err = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	case "babble":
		_, err = fmt.Print("\x03not a solution")
	case "hang":
		_, err = io.Copy(io.Discard, os.Stdin)
	}
	if err != nil {
		os.Exit(1)
	}
}

func needLPSolve(t *testing.T) {
	t.Helper()
	if !HasLPSolve {
		testenv.Lacks(t, "built without the tag lpsolve")
	}
}

func TestAFaultInTheSolverCostsOnlyAWarning(t *testing.T) {
	for warning, command := range map[string][]string{
		"signal: killed": child("crash"), "no valid answer": child("babble"), "starting it": {"/no/such/solver"}, "": child("hang"),
	} {
		t.Run(command[len(command)-1], func(t *testing.T) {
			t.Parallel()
			// The bound in Go leaves a gap on this problem, so the solver is asked.
			plan, err := Solve(t.Context(), generate(5, 8, 1), Options{TimeLimit: time.Hour, LPSolve: command})
			if err != nil || plan.Solver != "go" || len(plan.Shortfalls) > 0 {
				t.Fatalf("error %v, solver %q, shortfalls %v", err, plan.Solver, plan.Shortfalls)
			}
			// A child that is slow to start is ended like one that hangs, with no warning.
			if got := strings.Join(plan.Warnings, ""); warning == "starting it" && got == "" || got != "" && (warning == "" || !strings.Contains(got, warning)) {
				t.Fatalf("warnings %q, want %q", plan.Warnings, warning)
			}
		})
	}
}

func TestAChildIsEndedWhenItFailsOrHangs(t *testing.T) {
	t.Parallel()
	for behaviour, want := range map[string]string{"crash": "signal: killed", "babble": "no valid answer"} {
		if _, err := milp.NewChild(child(behaviour)).Solve(t.Context(), &milp.Model{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want one that says %q", behaviour, err, want)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := milp.NewChild(child("hang")).Solve(ctx, &milp.Model{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("hang: error %v, want the context's", err)
	}
}

func TestASmallProblemStartsNoChild(t *testing.T) {
	plan, err := Solve(t.Context(), generate(4, 6, 1), Options{TimeLimit: time.Hour, LPSolve: []string{"/no/such/solver"}})
	if err != nil || len(plan.Warnings) > 0 {
		t.Fatal(err, plan.Warnings)
	}
}

func TestServeEndsWithItsInput(t *testing.T) {
	if err := ServeLPSolve(strings.NewReader(""), io.Discard); (err == nil) != HasLPSolve {
		t.Fatalf("error %v, where HasLPSolve is %t", err, HasLPSolve)
	}
}

// lp_solve solves the model that ExportLP writes, which must agree with brute force.
func TestTheExportedModelHasTheSameOptimum(t *testing.T) {
	needLPSolve(t)
	t.Parallel()
	solver := milp.NewChild(child("serve"))
	defer solver.Close()
	for seed := range *propertyProblems {
		p := tiny.Example(seed)
		c, err := newCommunity(&p)
		if err != nil {
			t.Fatal(err)
		}
		solution, err := solver.Solve(t.Context(), search.Model(&c.cpuPass(c.nothing(), everyFunction).Problem, nil))
		if err != nil {
			t.Fatal(err)
		}
		switch possible := serving(trials(p, model.CPU, 2)); {
		case len(possible) == 0 && solution.Status != milp.Infeasible:
			t.Errorf("seed %d: status %d for a problem with no solution", seed, solution.Status)
		case len(possible) > 0 && (solution.Status != milp.Optimal || !near(solution.Cost, leastDelay(possible))):
			t.Errorf("seed %d: status %d and delay %g, want %g", seed, solution.Status, solution.Cost, leastDelay(possible))
		}
	}
}

func TestEachPassIsExportedAsLP(t *testing.T) {
	p := withGPU(line(2, function("f", 0, 70)))
	for d, lines := range map[model.Device][]string{
		model.GPU: {`\ function 0: "f"`, " cores_0: + 1.4 x_0_1_0 <= 1", " serve_0_1: + 1 x_0_1_0 + 1 left_0_1 = 1"},
		// The GPU leaves 20 requests a second, and 900 MiB of its node.
		model.CPU: {"Minimize\n total: + 200 x_0_1_0\nSubject To", " memory_0: + 100 c_0_0 <= 900", " open_0_1_1: + 1 x_0_1_1 - 1 c_0_1 <= 0", "Generals\n c_0_0\n c_0_1\nEnd"},
	} {
		var out bytes.Buffer
		if err := ExportLP(t.Context(), &out, p, d, Options{Work: testWork}); err != nil {
			t.Fatal(err)
		}
		for _, line := range lines {
			if !strings.Contains(out.String(), line+"\n") {
				t.Errorf("the %s pass lacks %q:\n%s", d, line, &out)
			}
		}
	}
	if err := ExportLP(t.Context(), io.Discard, line(1, function("f", 1)), model.GPU, Options{}); err == nil {
		t.Error("exported a GPU pass with no GPU")
	}
}

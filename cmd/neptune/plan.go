package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/model"
)

type planFlags struct {
	planner.Options
	export  string
	goAlone bool
}

func planCommand() *cobra.Command {
	var flags planFlags
	cmd := &cobra.Command{
		Use:   "plan PROBLEM.json",
		Short: "Place functions and route their requests, for a problem in a file",
		Long: "Place functions and route their requests, for a problem in a file (- for standard input).\n" +
			"The plan goes to standard output as JSON, and a summary to standard error.\n\n" +
			"This binary has " + solvers() + ".",
		Example: "  neptune plan problem.json --time-limit 2s > plan.json\n" +
			"  neptune plan problem.json --export-lp > step1.lp",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return fmt.Errorf("plan takes one problem file and writes to standard output, but got %d arguments: see neptune plan --help", len(args))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error { return flags.run(cmd, args[0]) },
	}
	set := cmd.Flags()
	set.DurationVar(&flags.TimeLimit, "time-limit", 5*time.Second, "the longest to take")
	set.IntVar(&flags.Work, "work", 0, "search for this many units of about a microsecond, not by the clock, so that runs repeat")
	set.Uint64Var(&flags.Seed, "seed", 0, "the seed of the search")
	set.BoolVar(&flags.goAlone, "no-lp-solve", false, "search in Go alone")
	set.StringVar(&flags.export, "export-lp", "", "write step 1 of the pass for a `device`, cpu or gpu, in CPLEX LP format instead of a plan")
	set.Lookup("export-lp").NoOptDefVal = string(model.CPU)
	return cmd
}

func (f planFlags) run(cmd *cobra.Command, path string) error {
	began := time.Now()
	if f.TimeLimit <= 0 {
		return fmt.Errorf("--time-limit %s: use a positive duration such as 5s", f.TimeLimit)
	}
	problem, err := readProblem(cmd.InOrStdin(), path)
	if err != nil {
		return err
	}
	// Reading counts against the limit, and writing takes about as long.
	f.TimeLimit = max(f.TimeLimit-2*time.Since(began), time.Nanosecond)
	if f.Work > 0 && !cmd.Flags().Changed("time-limit") {
		f.TimeLimit = 0
	}
	if !f.goAlone {
		f.LPSolve = lpSolveArgs()
	}
	if f.export != "" {
		return planner.ExportLP(cmd.Context(), cmd.OutOrStdout(), problem, model.Device(f.export), f.Options)
	}
	plan, err := planner.Solve(cmd.Context(), problem, f.Options)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	if len(plan.Routes) < 10_000 { // indenting more is slow, and nobody reads them
		encoder.SetIndent("", "  ")
	}
	if err := encoder.Encode(plan); err != nil {
		return fmt.Errorf("writing the plan: %w", err)
	}
	summarisePlan(cmd.ErrOrStderr(), plan, time.Since(began))
	return nil
}

func readProblem(in io.Reader, path string) (planner.Problem, error) {
	name := "standard input"
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return planner.Problem{}, err
		}
		defer file.Close()
		in, name = file, path
	}
	problem, err := planner.ReadProblem(in)
	if err != nil {
		return planner.Problem{}, fmt.Errorf("%s: %w", name, err)
	}
	return problem, nil
}

func summarisePlan(w io.Writer, plan planner.Plan, took time.Duration) {
	const mostShortfalls = 10
	fmt.Fprintf(w, "instances  %d (%d created, %d deleted, %d migrated)\n",
		len(plan.Instances), plan.Changes.Created, plan.Changes.Deleted, plan.Changes.Migrated)
	fmt.Fprintf(w, "delay      %.3f ms a second (lower bound %.3f)\n", plan.TotalDelay, plan.LowerBound)
	fmt.Fprintf(w, "solver     %s, in %s (this binary has %s)\n", plan.Solver, took.Round(time.Millisecond), solvers())
	for n, short := range plan.Shortfalls {
		if n == mostShortfalls {
			fmt.Fprintf(w, "shortfall  and %d more, listed in the plan\n", len(plan.Shortfalls)-n)
			break
		}
		fmt.Fprintf(w, "shortfall  %s: %s\n", short.Function, short.Reason)
	}
	for _, warning := range plan.Warnings {
		fmt.Fprintf(w, "warning    %s\n", warning)
	}
}

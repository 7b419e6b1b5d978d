package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
)

const lpSolveName = "lp-solve"

func lpSolveCommand() *cobra.Command {
	return &cobra.Command{
		Use:    lpSolveName,
		Short:  "Run lp_solve for the planner in the parent process",
		Hidden: true,
		Args:   cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return planner.ServeLPSolve(cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
}

// lpSolveArgs returns the value for planner.Options.LPSolve: this binary,
// with its hidden command, or nil if it has no lp_solve.
func lpSolveArgs() []string {
	self, err := os.Executable()
	if err != nil || !planner.HasLPSolve {
		return nil
	}
	return []string{self, lpSolveName}
}

func solvers() string {
	if planner.HasLPSolve {
		return "the search in Go, and lp_solve"
	}
	return "the search in Go, without lp_solve"
}

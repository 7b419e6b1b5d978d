package main

import (
	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/functions"
)

func functionCommand() *cobra.Command {
	return &cobra.Command{
		Use:    "function NAME",
		Short:  "Serve a bundled example function, as the process runtime does",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE:   func(cmd *cobra.Command, args []string) error { return functions.Serve(cmd.Context(), args[0]) },
	}
}

package main

import (
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/internal/eval/demo"
)

func demoCommand() *cobra.Command {
	var config demo.Config
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run an example edge with users on the move",
		Long: `Run an example edge on this machine: seven nodes with emulated delays, the
bundled functions, and simulated users who move between cities.

Within a minute the dashboard shows all three control levels at work: communities
follow the delays, functions follow the users, and CPU follows the load. The
controllers' periods are shortened to a few seconds. Nothing is kept afterwards.`,
		Example: `  neptune demo
  neptune demo --port 9000 --duration 2m`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config.Out = cmd.OutOrStdout()
			config.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelError}))
			config.Planner.LPSolve = lpSolveArgs()
			return demo.Run(cmd.Context(), config)
		},
	}
	cmd.Flags().IntVar(&config.Port, "port", 8080, "the first node's port; the next six take the next ports (0: free ports)")
	cmd.Flags().DurationVar(&config.Duration, "duration", 0, "stop after this long (default: run until interrupted)")
	return cmd
}

package main

import (
	"context"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"k8s.io/client-go/rest"
	"k8s.io/klog/v2"

	"github.com/faas-neptune/faas-neptune/controllers/community/planner"
	"github.com/faas-neptune/faas-neptune/internal/assembly/kube"
)

// clusterCommand is hidden, as only the chart's pods run it.
func clusterCommand() *cobra.Command {
	cluster := &cobra.Command{Use: "cluster", Short: "What the pods of the Helm chart run", Hidden: true}
	cluster.AddCommand(
		podCommand("agent", "Run one node: its gateway, queue and contention manager", kube.RunAgent),
		podCommand("control", "Run the API and the controllers",
			func(ctx context.Context, server *rest.Config, config kube.Config, log *slog.Logger) error {
				return kube.RunControl(ctx, server, config, planner.Options{LPSolve: lpSolveArgs()}, log)
			}),
		checkCommand(),
		ownQueueCommand(),
	)
	return cluster
}

func podCommand(name, short string, run func(context.Context, *rest.Config, kube.Config, *slog.Logger) error) *cobra.Command {
	return &cobra.Command{
		Use: name, Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := kube.ReadConfig(os.Getenv)
			if err != nil {
				return err
			}
			server, err := rest.InClusterConfig()
			if err != nil {
				return err
			}
			log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: config.LogLevel}))
			klog.SetSlogLogger(log)
			return run(cmd.Context(), server, config, log)
		},
	}
}

func checkCommand() *cobra.Command {
	return &cobra.Command{
		Use: "check", Short: "Wait until every node serves, or say why one does not", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := kube.ReadConfig(os.Getenv)
			if err != nil {
				return err
			}
			return kube.Check(cmd.Context(), config, cmd.OutOrStdout())
		},
	}
}

func ownQueueCommand() *cobra.Command {
	var user int
	cmd := &cobra.Command{
		Use: "own-queue", Short: "Give the queue's folder on the node to the agent's user", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return kube.OwnQueue(user) },
	}
	cmd.Flags().IntVar(&user, "user", 65532, "the agent's user and group `ID`")
	return cmd
}

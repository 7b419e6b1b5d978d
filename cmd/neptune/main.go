// Command neptune runs and inspects an OpenFaaS-compatible platform for the edge.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/internal/leaf/version"
)

func main() {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// The first signal starts a graceful shutdown. A second one ends the process.
	context.AfterFunc(ctx, stop)
	err := rootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "neptune:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "neptune",
		Short:         "Serverless functions for the edge, placed and sized to meet a response time",
		Version:       version.Release() + " (" + version.Commit() + ")",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(
		upCommand(), demoCommand(),
		statusCommand(), explainCommand(), suggestCommand(), doctorCommand(), versionCommand(),
		planCommand(), benchCommand(), simulateCommand(),
		clusterCommand(), functionCommand(), lpSolveCommand(),
	)
	return root
}

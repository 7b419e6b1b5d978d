package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/faas-neptune/faas-neptune/internal/insight/cli/doctor"
)

func doctorCommand() *cobra.Command {
	var (
		flags     gatewayFlags
		onCluster bool
		cluster   doctor.ClusterOptions
	)
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check a machine or a cluster for what the platform needs",
		Long: `Check this machine, or a Kubernetes cluster, for what the platform needs, and
check the platform itself where one is running. Nothing is left behind.

The exit status is 1 if a check has failed. Warnings and notes leave it at 0.`,
		Example: `  # Before "neptune up"
  neptune doctor

  # Before or after "helm install"
  neptune doctor --cluster --context edge`,
		Args:              cobra.NoArgs,
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			client, err := flags.client()
			if err != nil {
				return err
			}
			var findings []doctor.Finding
			onCluster = onCluster || cluster.Kubeconfig != "" || cluster.Context != ""
			if onCluster {
				findings = doctor.Cluster(cmd.Context(), cluster)
			} else {
				findings = doctor.Machine(cmd.Context(), flags.dataDir)
			}
			if named := flags.Gateway != "" || os.Getenv("OPENFAAS_URL") != ""; named || !onCluster {
				findings = append(findings, doctor.Gateway(cmd.Context(), client, named)...)
			}
			return doctor.Print(cmd.OutOrStdout(), findings, flags.JSON)
		},
	}
	flags.addTo(cmd)
	f := cmd.Flags()
	f.BoolVar(&onCluster, "cluster", false, "check the Kubernetes cluster that kubectl uses, and not this machine")
	f.StringVar(&cluster.Kubeconfig, "kubeconfig", "", "kubeconfig `file`; implies --cluster")
	f.StringVar(&cluster.Context, "context", "", "kubeconfig `context`; implies --cluster")
	f.StringVarP(&cluster.Namespace, "namespace", "n", "openfaas", "`namespace` that the chart goes into")
	return cmd
}

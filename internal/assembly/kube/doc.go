// Package kube assembles the two programs of a Kubernetes installation.
//
// [RunAgent] is the DaemonSet's: one node's gateway, dashboard, router, prober,
// contention manager and queue. [RunControl] is the Deployment's: the API and the
// controllers. An agent checks the password, and passes /system on to a control
// pod over the peer port.
//
// Both take their settings from the chart, and neither ends or fails a probe
// when it loses the API server.
package kube

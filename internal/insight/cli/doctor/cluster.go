package doctor

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	authorizationv1 "k8s.io/api/authorization/v1"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	utilversion "k8s.io/apimachinery/pkg/util/version"
	"k8s.io/apimachinery/pkg/version"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/faas-neptune/faas-neptune/model"
)

// oldestKubernetes is the first release that resizes pods in place by default.
const oldestKubernetes = "1.33"

// ClusterOptions choose a cluster as kubectl does.
type ClusterOptions struct {
	Kubeconfig, Context string
	// Namespace is where the chart is, or will be, installed.
	Namespace string
}

// Cluster checks what the chart needs of a Kubernetes cluster.
func Cluster(ctx context.Context, options ClusterOptions) []Finding {
	const check = "Kubernetes"
	api, err := connect(options)
	if err != nil {
		return []Finding{{check, Failure, err.Error(), "Name a cluster with --kubeconfig or KUBECONFIG."}}
	}
	server, err := call[version.Info](ctx, api, "/version", nil)
	if err != nil {
		return []Finding{{check, Failure, err.Error(), `Check that "kubectl version" works.`}}
	}
	first := Finding{check, OK, server.GitVersion + " at " + api.host, ""}
	if tooOld(server.GitVersion) {
		first.Grade, first.Fix = Failure, "Upgrade to "+oldestKubernetes+" or later."
	}
	return slices.Concat(
		[]Finding{first, api.checkResize(ctx)},
		api.checkNodes(ctx),
		[]Finding{api.checkPermissions(ctx), api.checkPodSecurity(ctx, options.Namespace), api.checkInstallation(ctx, options.Namespace)})
}

type apiServer struct {
	host string
	http *http.Client
}

func connect(options ClusterOptions) (apiServer, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = options.Kubeconfig
	config, err := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &clientcmd.ConfigOverrides{CurrentContext: options.Context}).ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		err = errors.New("no cluster is configured")
	}
	if err != nil {
		return apiServer{}, err
	}
	config.Timeout = 3 * patience
	host, _, err := rest.DefaultServerUrlFor(config)
	if err != nil {
		return apiServer{}, err
	}
	client, err := rest.HTTPClientFor(config)
	return apiServer{strings.TrimSuffix(host.String(), "/"), client}, err
}

// call gets a path, or posts a body to it.
func call[T any](ctx context.Context, api apiServer, path string, body []byte) (reply T, err error) {
	method := http.MethodGet
	if body != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, api.host+path, bytes.NewReader(body))
	if err != nil {
		return reply, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := api.http.Do(request)
	if err != nil {
		return reply, err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusNotFound:
		return reply, fmt.Errorf("%s: %w", path, model.ErrNotFound)
	case response.StatusCode/100 != 2:
		return reply, fmt.Errorf("%s %s: %s", method, path, response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&reply)
	return reply, err
}

func tooOld(release string) bool {
	found, err := utilversion.ParseGeneric(release)
	return err != nil || found.LessThan(utilversion.MustParseGeneric(oldestKubernetes))
}

func unchecked(check string, err error) Finding {
	return Finding{check, Warning, "not checked: " + err.Error(), "See what you may do with: kubectl auth can-i --list"}
}

func (api apiServer) checkResize(ctx context.Context) Finding {
	const check = "In-place resize"
	list, err := call[metav1.APIResourceList](ctx, api, "/api/v1", nil)
	switch {
	case err != nil:
		return unchecked(check, err)
	case !slices.ContainsFunc(list.APIResources, func(r metav1.APIResource) bool { return r.Name == "pods/resize" }):
		return Finding{check, Failure, "the API has no pods/resize", "Turn on the feature gate InPlacePodVerticalScaling."}
	}
	return Finding{check, OK, "the API has pods/resize", ""}
}

func (api apiServer) checkNodes(ctx context.Context) []Finding {
	const check = "Nodes"
	list, err := call[corev1.NodeList](ctx, api, "/api/v1/nodes", nil)
	if err != nil {
		return []Finding{unchecked(check, err)}
	}
	var usable, unusable, withGPU, unlabelled []string
	for _, node := range list.Items {
		if why := whyUnusable(node.Status); why != "" {
			unusable = append(unusable, node.Name+" "+why)
			continue
		}
		usable = append(usable, node.Name)
		if gpus := node.Status.Allocatable["nvidia.com/gpu"]; !gpus.IsZero() {
			withGPU = append(withGPU, node.Name)
			if node.Labels["nvidia.com/gpu.memory"] == "" {
				unlabelled = append(unlabelled, node.Name)
			}
		}
	}
	nodes := Finding{check, OK, fmt.Sprintf("%d of %d can run functions", len(usable), len(list.Items)), ""}
	if len(unusable) > 0 {
		nodes.Grade, nodes.Detail = Warning, nodes.Detail+": "+some(unusable)
		nodes.Fix = "A node has to be ready, on Linux for amd64 or arm64, with a kubelet of " + oldestKubernetes + " or later."
	}
	if len(usable) == 0 {
		nodes.Grade = Failure
	}
	gpus := Finding{"GPUs", OK, "on " + some(withGPU), ""}
	switch {
	case len(withGPU) == 0:
		gpus = Finding{"GPUs", Note, "no node offers nvidia.com/gpu", ""}
	case len(unlabelled) > 0:
		gpus = Finding{
			"GPUs", Warning, "their memory is unknown on " + some(unlabelled),
			"Install NVIDIA's GPU feature discovery, or set the label nvidia.com/gpu.memory in MiB.",
		}
	}
	return []Finding{nodes, gpus}
}

func whyUnusable(node corev1.NodeStatus) string {
	ready := func(c corev1.NodeCondition) bool {
		return c.Type == corev1.NodeReady && c.Status == corev1.ConditionTrue
	}
	switch info := node.NodeInfo; {
	case info.OperatingSystem != "linux" || info.Architecture != "amd64" && info.Architecture != "arm64":
		return "is " + info.OperatingSystem + "/" + info.Architecture
	case tooOld(info.KubeletVersion):
		return "has kubelet " + info.KubeletVersion
	case !slices.ContainsFunc(node.Conditions, ready):
		return "is not ready"
	}
	return ""
}

// checkPermissions asks about the cluster-wide objects that the chart makes.
func (api apiServer) checkPermissions(ctx context.Context) Finding {
	const check = "Permissions"
	var denied []string
	for _, wanted := range []authorizationv1.ResourceAttributes{
		{Verb: "create", Group: "apiextensions.k8s.io", Resource: "customresourcedefinitions"},
		{Verb: "create", Group: "rbac.authorization.k8s.io", Resource: "clusterroles"},
		{Verb: "create", Group: "rbac.authorization.k8s.io", Resource: "clusterrolebindings"},
		{Verb: "create", Resource: "namespaces"},
	} {
		question := authorizationv1.SelfSubjectAccessReview{Spec: authorizationv1.SelfSubjectAccessReviewSpec{ResourceAttributes: &wanted}}
		body, _ := json.Marshal(question) // it has no field that could fail
		review, err := call[authorizationv1.SelfSubjectAccessReview](ctx, api, "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews", body)
		if err != nil {
			return unchecked(check, err)
		}
		if !review.Status.Allowed {
			denied = append(denied, wanted.Resource)
		}
	}
	if len(denied) > 0 {
		return Finding{check, Warning, "you may not create " + some(denied), "Have a cluster administrator install and upgrade the chart."}
	}
	return Finding{check, OK, "you may create the chart's cluster-wide objects", ""}
}

func (api apiServer) checkPodSecurity(ctx context.Context, name string) Finding {
	const check, label = "Pod Security", "pod-security.kubernetes.io/enforce"
	namespace, err := call[corev1.Namespace](ctx, api, "/api/v1/namespaces/"+name, nil)
	switch level := namespace.Labels[label]; {
	case err != nil && !errors.Is(err, model.ErrNotFound):
		return unchecked(check, err)
	case level != "" && level != "privileged":
		return Finding{
			check, Failure, fmt.Sprintf("namespace %s enforces %q, which forbids the agents' view of the node's cgroups", name, level),
			fmt.Sprintf("kubectl label --overwrite namespace %s %s=privileged", name, label),
		}
	}
	return Finding{check, OK, "no label on namespace " + name + " keeps the agents out", ""}
}

func (api apiServer) checkInstallation(ctx context.Context, namespace string) Finding {
	const check = "Installation"
	_, err := call[metav1.APIGroup](ctx, api, "/apis/faas-neptune.dev", nil)
	if errors.Is(err, model.ErrNotFound) {
		if api.hasAnotherOpenFaaS(ctx) {
			return Finding{check, Warning, "another OpenFaaS owns the Function resource", "Export its functions and remove it before you install the chart."}
		}
		return Finding{check, Note, "the chart is not installed", ""}
	}
	if err != nil {
		return unchecked(check, err)
	}
	pods, err := call[corev1.PodList](ctx, api, "/api/v1/namespaces/"+namespace+"/pods", nil)
	if err != nil {
		return unchecked(check, err)
	}
	var unready []string
	for _, pod := range pods.Items {
		ready := func(c corev1.PodCondition) bool { return c.Type == corev1.PodReady && c.Status == corev1.ConditionTrue }
		if pod.Status.Phase != corev1.PodSucceeded && !slices.ContainsFunc(pod.Status.Conditions, ready) {
			unready = append(unready, pod.Name)
		}
	}
	switch {
	case len(pods.Items) == 0:
		return Finding{check, Note, "its custom resources exist, but namespace " + namespace + " has no pods", "If it is installed elsewhere, pass --namespace."}
	case len(unready) > 0:
		return Finding{check, Warning, "not ready: " + some(unready), fmt.Sprintf("See: kubectl describe pod -n %s %s", namespace, unready[0])}
	}
	return Finding{check, OK, fmt.Sprintf("all %d pods in namespace %s are ready", len(pods.Items), namespace), ""}
}

// hasAnotherOpenFaaS does not count the Function resource that an uninstalled
// chart leaves behind.
func (api apiServer) hasAnotherOpenFaaS(ctx context.Context) bool {
	const path = "/apis/apiextensions.k8s.io/v1/customresourcedefinitions/functions.openfaas.com"
	definition, err := call[metav1.PartialObjectMetadata](ctx, api, path, nil)
	return err == nil && definition.Labels["app.kubernetes.io/name"] != "faas-neptune"
}

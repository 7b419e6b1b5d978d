package testbed

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/types"
	sdk "github.com/openfaas/go-sdk"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
)

// Client talks to a running platform, of either provider.
type Client struct {
	// URL is one gateway, and URLs holds each node's.
	URL      string
	URLs     map[string]string
	Password string
	// HTTP defaults to [http.DefaultClient].
	HTTP *http.Client
}

func (c Client) http() *http.Client {
	if c.HTTP != nil {
		return c.HTTP
	}
	return http.DefaultClient
}

// SDK returns OpenFaaS's own client, logged in.
func (c Client) SDK() *sdk.Client {
	gateway, _ := url.Parse(c.URL) // the platform printed it
	return sdk.NewClient(gateway, &sdk.BasicAuth{Username: "admin", Password: c.Password}, c.http())
}

// Function returns a deployment with the given "key=value" annotations. Keys
// that start with com.openfaas.scale become labels, as OpenFaaS has them.
func Function(name, image string, settings ...string) types.FunctionDeployment {
	labels, annotations := map[string]string{}, map[string]string{}
	for _, setting := range settings {
		if key, value, _ := strings.Cut(setting, "="); strings.HasPrefix(key, "com.openfaas.scale") {
			labels[key] = value
		} else {
			annotations[key] = value
		}
	}
	return types.FunctionDeployment{Service: name, Image: image, Labels: &labels, Annotations: &annotations}
}

// Deploy deploys a function, and waits until it has routes in every community.
func (c Client) Deploy(tb testing.TB, spec types.FunctionDeployment) {
	tb.Helper()
	if _, err := c.SDK().Deploy(tb.Context(), spec); err != nil {
		tb.Fatalf("deploying %s: %v", spec.Service, err)
	}
	c.Await(tb, spec.Service+" can be reached from every node", func(status insight.Status) error {
		routed := map[string]bool{}
		for _, route := range status.Function(spec.Service).Routes {
			routed[route.From] = true
		}
		if len(routed) == 0 || len(routed) < len(status.Nodes) {
			return fmt.Errorf("it is %+v", status.Function(spec.Service))
		}
		return nil
	})
}

// Get fetches a management route, and decodes its JSON.
func Get[T any](ctx context.Context, c Client, path string) (value T, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, c.URL+path, nil)
	if err != nil {
		return value, err
	}
	request.SetBasicAuth("admin", c.Password)
	reply, err := c.http().Do(request)
	if err != nil {
		return value, err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != http.StatusOK {
		return value, errors.Join(err, fmt.Errorf("GET %s: %s: %s", path, reply.Status, body))
	}
	err = json.Unmarshal(body, &value)
	return value, err
}

const statusPath = "/system/neptune/status"

// Status returns the platform's status.
func (c Client) Status(tb testing.TB) insight.Status {
	tb.Helper()
	status, err := Get[insight.Status](tb.Context(), c, statusPath)
	if err != nil {
		tb.Fatal(err)
	}
	return status
}

// Await polls the status until check accepts it, and returns that status.
func (c Client) Await(tb testing.TB, what string, check func(insight.Status) error) (status insight.Status) {
	tb.Helper()
	Eventually(tb, what, func() (err error) {
		if status, err = Get[insight.Status](tb.Context(), c, statusPath); err != nil {
			return err
		}
		return check(status)
	})
	return status
}

// NeedQuotas ends a test on a platform that may not limit CPU.
func (c Client) NeedQuotas(tb testing.TB) {
	tb.Helper()
	for _, warning := range c.Status(tb).Warnings {
		if strings.Contains(warning, "CPU is not enforced") {
			testenv.Lacks(tb, warning)
		}
	}
}

package kube

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
)

// checkPatience is how long a fresh installation may take to settle.
const checkPatience = 90 * time.Second

// Check is "helm test". It logs in through the Service, as a function or a script
// would, and waits until every node is ready, reports, and follows a plan.
func Check(ctx context.Context, config Config, out io.Writer) error {
	request, err := http.NewRequest(http.MethodGet, "http://gateway:8080/system/neptune/status?view=summary", nil)
	if err != nil {
		return err
	}
	if config.Login {
		user, password, err := readLogin(loginDir)
		if err != nil {
			return err
		}
		request.SetBasicAuth(user, password)
	}
	deadline := time.Now().Add(checkPatience)
	for {
		status, err := fetchStatus(request.WithContext(ctx))
		if err == nil {
			err = faults(status)
		}
		if err == nil {
			describe(out, status)
			return nil
		}
		if time.Now().After(deadline) || !sleep.For(ctx, time.Second) {
			return err
		}
	}
}

func fetchStatus(request *http.Request) (status insight.Status, err error) {
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 2 * controlWait}
	reply, err := client.Do(request)
	if err != nil {
		return status, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(reply.Body, 1024)) // The status says enough.
		return status, fmt.Errorf("the gateway answered %s: %s", reply.Status, strings.TrimSpace(string(text)))
	}
	err = json.NewDecoder(reply.Body).Decode(&status)
	return status, err
}

func faults(status insight.Status) error {
	if len(status.Nodes) == 0 {
		return errors.New("no node runs an agent")
	}
	var errs []error
	for _, node := range status.Nodes {
		var fault string
		switch {
		case !node.Ready:
			fault = "its agent is not ready"
		case !node.Reachable:
			fault = "the pods of the Deployment \"gateway\" cannot reach its agent on the peer port"
		case len(node.Unreachable) > 0:
			fault = "its agent cannot reach those of " + strings.Join(node.Unreachable, ", ")
		case node.Community == "" || node.Plan == 0:
			fault = "it has no plan to follow"
		default:
			continue
		}
		errs = append(errs, fmt.Errorf("%s: %s", node.Name, fault))
	}
	return errors.Join(errs...)
}

func describe(out io.Writer, status insight.Status) {
	for _, node := range status.Nodes {
		fmt.Fprintf(out, "%s is ready in %s, with %v of CPU and %.0fMi of memory for functions\n",
			node.Name, node.Community, node.CPU.Capacity, node.Memory.Capacity.MiB())
	}
	for _, warning := range status.Warnings {
		fmt.Fprintln(out, "Warning:", warning)
	}
}

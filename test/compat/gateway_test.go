package compat_test

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/common/expfmt"
	prometheus "github.com/prometheus/common/model"

	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// gateway starts two nodes with the functions "echo", which has been called, and
// "slow", which never gets ready and so keeps its async calls in the queue.
func gateway(t *testing.T) conformance.Platform {
	t.Helper()
	edge := testbed.Start(t, testbed.Options{Topology: conformance.TwoNodes})
	p := conformance.Platform{Client: edge.Client}
	p.Create(t, testbed.Function("slow", "echo", "com.openfaas.ready.http.initialDelaySeconds=600"))
	p.Deploy(t, testbed.Function("echo", "echo", "neptune.response-time=200ms", "com.openfaas.scale.min=2"))
	p.Send(t, http.MethodGet, "/function/echo", nil).Want(t, http.StatusOK)
	return p
}

func TestReleasedRoutesAnswerAsTheyDid(t *testing.T) {
	t.Parallel()
	p := gateway(t)
	login := "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte("admin:"+p.Password))
	for _, entry := range released(t, "routes") {
		words := strings.Fields(entry)
		status, method, target, body := words[0], words[1], words[2], strings.Join(words[3:], " ")
		reply := p.Send(t, method, target, strings.NewReader(body), login, "X-Call-Id: the-call")
		if strconv.Itoa(reply.Status) != status {
			t.Errorf("%s %s got %d %.200q, and the release answered %s", method, target, reply.Status, reply.Body, status)
		}
	}
}

func TestReleasedMetricsKeepTheirTypesAndLabels(t *testing.T) {
	t.Parallel()
	p, want := gateway(t), released(t, "metrics")
	p.Send(t, http.MethodPost, "/async-function/slow", nil).Want(t, http.StatusAccepted)
	testbed.Eventually(t, "every released metric is exported", func() error {
		offered := metrics(t, p.Manage(t, http.MethodGet, "/metrics", "").Want(t, http.StatusOK).Body)
		var errs []error
		for _, entry := range want {
			if !slices.Contains(offered, entry) {
				errs = append(errs, fmt.Errorf("%q is gone", entry))
			}
		}
		return errors.Join(errs...)
	})
}

// metrics lists each metric of a scrape as its name, its type and its labels.
func metrics(t *testing.T, scrape string) (all []string) {
	t.Helper()
	parser := expfmt.NewTextParser(prometheus.UTF8Validation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(scrape))
	must(t, err)
	for name, family := range families {
		words := []string{name, strings.ToLower(family.GetType().String())}
		for _, label := range family.GetMetric()[0].GetLabel() {
			words = append(words, label.GetName())
		}
		slices.Sort(words[2:])
		all = append(all, strings.Join(words, " "))
	}
	return all
}

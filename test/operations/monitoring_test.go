// Package operations_test checks what operators rely on against the built binary:
// the chart's Grafana dashboard and alerts, tracing, and the commands.
package operations_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const (
	files    = "../../charts/faas-neptune/files/"
	twoNodes = `
nodes:
  - {name: a0, cores: 0.5, memory: 1Gi}
  - {name: b0, cores: 0.5, memory: 1Gi}
delays:
  - {between: [a0, b0], rtt: 4ms}
`
)

// query is a PromQL expression, and the text that shows its labels.
type query struct{ where, expr, text string }

func TestEveryMetricAndLabelIsExported(t *testing.T) {
	t.Parallel()
	queries := append(alerts(t), panels(t)...)
	edge := testbed.Start(t, testbed.Options{Topology: twoNodes})
	edge.Deploy(t, testbed.Function("echo", "echo", "neptune.response-time=200ms"))
	// This one never gets ready, so its calls stay in the queue.
	slow := testbed.Function("slow", "echo", "com.openfaas.ready.http.initialDelaySeconds=600")
	if _, err := edge.SDK().Deploy(t.Context(), slow); err != nil {
		t.Fatal(err)
	}
	edge.Load(t, edge.URL+"/function/echo", 5)
	edge.Load(t, edge.URL+"/async-function/slow", 1)

	// Prometheus makes this one itself.
	exported := series{"up": {"job", "instance"}}
	testbed.Eventually(t, "all that is named is exported", func() error {
		var errs []error
		for _, url := range edge.URLs {
			errs = append(errs, exported.scrape(t, edge.Client, url))
		}
		for _, q := range queries {
			errs = append(errs, exported.check(q))
		}
		return errors.Join(errs...)
	})

	for _, mistake := range []query{
		{expr: `sum(rate(gateway_function_invocations_total[5m]))`},
		{expr: `neptune_plan_version > 0 and on (node) missing`},
		{expr: `sum by (function) (gateway_service_count)`},
		{expr: `gateway_service_count{code="200"}`},
		{expr: `gateway_service_count`, text: "{{ $labels.peer }}"},
		{expr: `sum by (node) (gateway_service_count)`, text: "{{function_name}}"},
	} {
		if exported.check(mistake) == nil {
			t.Errorf("the check passes %+v", mistake)
		}
	}
}

func alerts(t *testing.T) (queries []query) {
	t.Helper()
	var file struct {
		Groups []struct {
			Rules []struct {
				Alert, Expr string
				Annotations struct{ Summary, Description string }
			}
		}
	}
	read(t, "alerts.yaml", yaml.Unmarshal, &file)
	manual, err := os.ReadFile("../../docs/operations.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, group := range file.Groups {
		for _, rule := range group.Rules {
			queries = append(queries, query{rule.Alert, rule.Expr, rule.Annotations.Summary + rule.Annotations.Description})
			if !strings.Contains(string(manual), "`"+rule.Alert+"`") {
				t.Errorf("docs/operations.md lacks %s", rule.Alert)
			}
		}
	}
	if len(queries) == 0 {
		t.Fatal("no alert was read")
	}
	return queries
}

func panels(t *testing.T) (queries []query) {
	t.Helper()
	var file struct {
		Templating struct {
			List []struct{ Name, Type, Query string }
		}
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr, LegendFormat string }
		}
	}
	read(t, "grafana.json", json.Unmarshal, &file)
	for _, panel := range file.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, query{panel.Title, target.Expr, target.LegendFormat})
		}
	}
	if len(queries) == 0 {
		t.Fatal("no panel was read")
	}
	for _, variable := range file.Templating.List {
		if variable.Type == "query" {
			expr := regexp.MustCompile(`^label_values\((\w+), (\w+)\)$`).ReplaceAllString(variable.Query, "count by ($2) ($1)")
			queries = append(queries, query{where: "$" + variable.Name, expr: expr})
		}
	}
	return queries
}

func read[T any](t *testing.T, name string, decode func([]byte, any) error, into *T) {
	t.Helper()
	data, err := os.ReadFile(files + name)
	if err == nil {
		err = decode(data, into)
	}
	if err != nil {
		t.Fatalf("%s: %v", name, err)
	}
}

// series holds the label names of each metric.
type series map[string][]string

func (s series) scrape(t *testing.T, client testbed.Client, url string) error {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+"/metrics", nil)
	if err != nil {
		return err
	}
	request.SetBasicAuth("admin", client.Password)
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(reply.Body)
	for name, family := range families {
		var labels []string
		for _, pair := range family.GetMetric()[0].GetLabel() {
			labels = append(labels, pair.GetName())
		}
		if family.GetType() == dto.MetricType_HISTOGRAM {
			s[name+"_bucket"], s[name+"_sum"], s[name+"_count"] = append(labels, "le"), labels, labels
		} else {
			s[name] = labels
		}
	}
	return err
}

var (
	quoted   = regexp.MustCompile(`"[^"]*"|\[[^]]*]`)
	grouping = regexp.MustCompile(`\w+ (?:by|on) \(([^)]*)\)`)
	// A word is a function if a bracket follows it, and otherwise a metric.
	term  = regexp.MustCompile(`\b([a-zA-Z_]\w*)(\(|\{[^}]*})?`)
	word  = regexp.MustCompile(`\w+`)
	shown = regexp.MustCompile(`\{\{(\w+)}}|\$labels\.(\w+)`)
)

// check reads just enough PromQL to find the metrics and labels. Whatever it does
// not know it takes for a metric, so it errs towards failing.
func (s series) check(q query) error {
	var errs []error
	require := func(owner string, has, wanted []string) {
		for _, label := range wanted {
			if !slices.Contains(has, label) {
				errs = append(errs, fmt.Errorf("%s: %s has no label %s", q.where, owner, label))
			}
		}
	}
	expr := quoted.ReplaceAllString(q.expr, "")
	var grouped []string
	for _, match := range grouping.FindAllStringSubmatch(expr, -1) {
		grouped = append(grouped, word.FindAllString(match[1], -1)...)
	}
	var result []string
	for _, match := range term.FindAllStringSubmatch(grouping.ReplaceAllString(expr, ""), -1) {
		name, after := match[1], match[2]
		labels, found := s[name]
		switch {
		case after == "(":
		case !found:
			errs = append(errs, fmt.Errorf("%s: there is no metric %s", q.where, name))
		default:
			require(name, labels, slices.Concat(grouped, word.FindAllString(after, -1)))
			result = append(result, labels...)
		}
	}
	if grouped != nil {
		result = grouped
	}
	for _, match := range shown.FindAllStringSubmatch(q.text, -1) {
		require("its result", result, []string{match[1] + match[2]})
	}
	return errors.Join(errs...)
}

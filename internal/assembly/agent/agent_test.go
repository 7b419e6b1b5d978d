package agent

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/controllers/node"
	"github.com/faas-neptune/faas-neptune/gateway"
	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
)

// unresized is a runtime whose instances keep the limit that they were made with.
type unresized struct{}

func (unresized) Usage(context.Context, model.Instance) (model.Usage, error) {
	return model.Usage{Initial: 750}, nil
}

func (unresized) Resize(context.Context, model.Instance, model.Millicores) error { return nil }

// rig is one running node with a function that has no instance yet.
type rig struct {
	node    model.Node
	fn      *model.Function
	state   watch.Value[*model.State]
	reports *ReportClient
}

func newRig(t *testing.T) *rig {
	t.Helper()
	clients, clientsErr := net.Listen("tcp", "127.0.0.1:0")
	peers, peersErr := net.Listen("tcp", "127.0.0.1:0")
	fn, err := model.NewFunction(types.FunctionDeployment{Service: "f", Image: "f"})
	if err := errors.Join(clientsErr, peersErr, err); err != nil {
		t.Fatal(err)
	}
	dial := func(ctx context.Context, to model.Node) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", to.PeerAddr)
	}
	r := &rig{fn: fn, reports: NewReportClient(dial), node: model.Node{
		Name: "n0", CPU: 1000, Memory: model.GiB, Ready: true, PeerAddr: peers.Addr().String(), URL: "http://" + clients.Addr().String(),
	}}
	r.publish(1, model.FunctionPlan{Asleep: true})

	a, err := New(Config{
		Node: r.node.Name, State: r.state.Get, Clients: clients, Peers: peers, DialPeer: dial,
		Warnings: func() []string { return []string{"2 calls were lost"} },
		Gateway:  gateway.Config{NoLogin: true}, Manager: node.Config{Runtime: unresized{}}, Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		t.Fatal(err)
	}
	a.interval = time.Hour // so that only urgent news makes a report
	ended := make(chan error)
	go func() { ended <- a.Run(t.Context()) }()
	t.Cleanup(func() {
		r.reports.Close()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return r
}

func (r *rig) publish(version uint64, plan model.FunctionPlan, instances ...model.Instance) {
	r.state.Set(&model.State{
		Nodes: []model.Node{r.node}, Functions: map[model.FunctionID]*model.Function{r.fn.ID: r.fn}, Instances: instances,
		Plans: map[string]*model.Plan{"c0": {
			Community: "c0", Version: version, Nodes: []string{r.node.Name}, Functions: map[model.FunctionID]model.FunctionPlan{r.fn.ID: plan},
		}},
	})
}

// await follows the node's reports from the given one until one is accepted.
func (r *rig) await(t *testing.T, last model.Report, accept func(model.Report) bool) model.Report {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for {
		next, err := r.reports.Fetch(ctx, r.node, last.At)
		if err != nil {
			t.Fatalf("after %+v: %v", last, err)
		}
		if last = next; accept(last) {
			return last
		}
	}
}

func TestWaitingRequestAndNewPlanAreReportedAtOnce(t *testing.T) {
	r := newRig(t)
	report := r.await(t, model.Report{}, func(report model.Report) bool { return report.Plan == 1 })

	answer := make(chan string, 1)
	go func() {
		reply, err := http.Get(r.node.URL + "/function/f")
		if err != nil {
			answer <- err.Error()
			return
		}
		defer reply.Body.Close()
		body, _ := io.ReadAll(reply.Body) // a short body fails the test
		answer <- string(body)
	}()
	report = r.await(t, report, func(report model.Report) bool { return report.Functions[r.fn.ID].Waiting == 1 })

	instance := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "awake") }))
	defer instance.Close()
	r.publish(2, model.FunctionPlan{Routes: []model.Route{{From: "n0", To: "n0", Device: model.CPU, Share: 1}}},
		model.Instance{ID: "f-1", Function: r.fn.ID, Node: "n0", Device: model.CPU, Addr: instance.Listener.Addr().String(), Ready: true})
	r.await(t, report, func(report model.Report) bool { return report.Plan == 2 })
	if got := <-answer; got != "awake" {
		t.Errorf("the waiting request got %q", got)
	}
}

func TestReportFromAnotherNodeAtTheSameAddressIsRefused(t *testing.T) {
	r := newRig(t)
	_, err := r.reports.Fetch(t.Context(), model.Node{Name: "n1", PeerAddr: r.node.PeerAddr}, time.Time{})
	if err == nil || !strings.Contains(err.Error(), "now belongs to n0") {
		t.Errorf("got %v", err)
	}
}

func TestMetricsShowALimitBeforeItsFirstResize(t *testing.T) {
	r := newRig(t)
	r.publish(2, model.FunctionPlan{}, model.Instance{ID: "f-1", Function: r.fn.ID, Node: "n0", Device: model.CPU})
	const want = `neptune_instance_cpu_limit_cores{device="cpu",function_name="f.openfaas-fn",instance_id="f-1",node="n0"} 0.75`
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		reply, err := http.Get(r.node.URL + "/metrics")
		if err != nil {
			t.Fatal(err)
		}
		metrics, _ := io.ReadAll(reply.Body) // a short body lacks the line
		reply.Body.Close()
		if strings.Contains(string(metrics), want) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("no %s in:\n%s", want, metrics)
		}
	}
}

func TestANodesWarningsComeWithItsReports(t *testing.T) {
	r := newRig(t)
	r.await(t, model.Report{}, func(model.Report) bool { return true })
	if got := r.reports.Warnings([]model.Node{r.node}); len(got) != 1 || got[0] != "Node n0: 2 calls were lost" {
		t.Errorf("got %q", got)
	}
}

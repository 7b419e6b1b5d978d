package faults

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/controllers/community"
	"github.com/faas-neptune/faas-neptune/internal/assembly/control"
	"github.com/faas-neptune/faas-neptune/internal/assembly/standalone"
	"github.com/faas-neptune/faas-neptune/internal/leaf/manifest"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// Requests enter at a node with no room for the function, and so cross a link.
// Each of the others has room for one instance.
const (
	entrance = "door"
	topology = `
nodes:
  - {name: door, cores: 0.5, memory: 16Mi}
  - {name: n0, cores: 0.5, memory: 200Mi}
  - {name: n1, cores: 0.5, memory: 200Mi}
delays:
  - {between: [door, n0], rtt: 2ms}
  - {between: [door, n1], rtt: 10ms}
  - {between: [n0, n1], rtt: 10ms}
community: {maxDelay: 10s}
`
	twoInstances = "com.openfaas.scale.min=2"
)

// site is a platform inside the test's process, where links can be cut and the
// community controller stopped. That controller's period is an hour, so
// whatever it does in a test, it does at once.
type site struct {
	*standalone.Edge
	*ledger
	tb       testing.TB
	function model.FunctionID

	// mu is held for reading during each of the controller's steps.
	mu      sync.RWMutex
	stopped bool
	lives   int
}

// start returns once the witness is ready on as many nodes as it asks for.
func start(tb testing.TB, settings ...string) *site {
	tb.Helper()
	l := newLedger(tb)
	return startWith(tb, l, l.function(settings...))
}

func startWith(tb testing.TB, l *ledger, spec types.FunctionDeployment) *site {
	tb.Helper()
	nodes, err := manifest.ReadTopology(testbed.WriteFile(tb, tb.TempDir(), "topology.yml", topology))
	must(tb, err)
	fn, err := model.NewFunction(spec)
	must(tb, err)
	s := &site{ledger: l, tb: tb, function: fn.ID}
	log := slog.New(slog.DiscardHandler)
	if _, isTest := tb.(*testing.T); isTest {
		log = slog.New(slog.NewTextHandler(tb.Output(), nil))
	}
	s.Edge, err = standalone.Start(context.WithoutCancel(tb.Context()), standalone.Config{
		Topology: nodes, Functions: []*model.Function{fn}, DataDir: tb.TempDir(), FunctionsDir: functionsDir(tb),
		CommunityPeriod: time.Hour, Cuttable: true, Log: log,
		NewPlacer: func(config community.Config) control.Placer { return &stoppable{site: s, config: config} },
	})
	must(tb, err)
	tb.Cleanup(func() {
		l.release()
		l.transport.CloseIdleConnections()
		must(tb, s.Close())
	})
	s.awaitSettled(fn.Scale.Min)
	return s
}

// awaitSettled waits until every node follows one plan, whose routes lead to n nodes.
func (s *site) awaitSettled(n int) {
	s.tb.Helper()
	testbed.Eventually(s.tb, "all nodes route by one plan", func() error {
		plan := s.plan()
		reports, _ := s.Control.Reports()
		for _, node := range s.Nodes {
			if report := reports[node.Name]; len(plan.Nodes) != len(s.Nodes) || report.Plan != plan.Version || len(report.Unreachable) > 0 {
				return fmt.Errorf("the plan is %+v, and %s reports %+v", plan, node.Name, report)
			}
		}
		targets := map[string]bool{}
		for _, route := range plan.Functions[s.function].Routes {
			targets[route.To] = true
		}
		if len(targets) != n || s.home() == "" {
			return fmt.Errorf("the plan is %+v", plan)
		}
		return nil
	})
}

// stoppable is the product's controller. After a stop it has forgotten
// everything, as a restarted process has.
type stoppable struct {
	*site
	config     community.Config
	controller *community.Controller
	life       int
}

func (c *stoppable) Step(ctx context.Context, now time.Time, seen community.Observation) error {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if c.stopped {
		return nil
	}
	if c.controller == nil || c.life != c.lives {
		c.controller, c.life = community.New(c.config), c.lives
	}
	return c.controller.Step(ctx, now, seen)
}

func (s *site) stopController() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = true
}

func (s *site) restartController() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stopped = false
	s.lives++
}

func (s *site) state() *model.State {
	state, _ := s.Provider.State()
	return state
}

// plan is the one that the entrance should follow.
func (s *site) plan() *model.Plan {
	if plan := s.state().PlanFor(entrance); plan != nil {
		return plan
	}
	return &model.Plan{}
}

// home is where the plan sends most of the entrance's requests, or "".
func (s *site) home() string {
	var most model.Route
	for _, route := range s.plan().Functions[s.function].Routes {
		if route.From == entrance && route.Share > most.Share {
			most = route
		}
	}
	return most.To
}

// other is the second node that can run the function.
func other(node string) string { return map[string]string{"n0": "n1", "n1": "n0"}[node] }

func (s *site) awaitHome(node string) {
	s.tb.Helper()
	testbed.Eventually(s.tb, "the plan leads to "+node, func() error {
		if s.home() != node {
			return fmt.Errorf("it is %+v", s.plan())
		}
		return nil
	})
}

func (s *site) instanceOn(node string) model.Instance {
	s.tb.Helper()
	instances := s.state().Instances
	i := slices.IndexFunc(instances, func(in model.Instance) bool { return in.Node == node && in.PID != 0 })
	if i < 0 {
		s.tb.Fatalf("nothing runs on %s: %+v", node, instances)
	}
	return instances[i]
}

// url is the function at a node's gateway.
func (s *site) url(node string) string {
	return s.Nodes[slices.IndexFunc(s.Nodes, func(n model.Node) bool { return n.Name == node })].URL + "/function/" + s.function.Name
}

// load returns once requests from the entrance are being served.
func (s *site) load(method string, rate float64) *testbed.Load {
	s.tb.Helper()
	// With the wait, most faults catch a request in the function.
	load := testbed.Client{HTTP: s.client(method)}.Load(s.tb, s.url(entrance)+"/cat?sleep=30ms", rate)
	load.Await(s.tb, "requests are served", 10, testbed.Results.Err)
	return load
}

// A fault strikes the function on one node, until it is mended.
type fault func(s *site, node string) (mend func())

// crash kills the instance, and keeps it from starting again.
func crash(s *site, node string) func() {
	s.touch("broken-" + node)
	must(s.tb, syscall.Kill(s.instanceOn(node).PID, syscall.SIGKILL))
	return func() { s.remove("broken-" + node) }
}

// freeze stops the instance, whose port goes on taking connections.
func freeze(s *site, node string) func() {
	pid := s.instanceOn(node).PID
	must(s.tb, syscall.Kill(pid, syscall.SIGSTOP))
	return func() { _ = syscall.Kill(pid, syscall.SIGCONT) } // it may have been replaced
}

// cutOff makes all of the node's links black holes. The controller still hears it.
func cutOff(s *site, node string) func() {
	for _, peer := range s.Nodes {
		s.Network.Cut(node, peer.Name)
	}
	return func() {
		for _, peer := range s.Nodes {
			s.Network.Mend(node, peer.Name)
		}
	}
}

// powerOff cuts a node off, kills its instances and takes it from the provider.
func powerOff(s *site, node string) func() {
	reconnect := cutOff(s, node)
	s.Provider.SetNodes(slices.DeleteFunc(slices.Clone(s.Nodes), func(n model.Node) bool { return n.Name == node }))
	return func() {
		reconnect()
		s.Provider.SetNodes(s.Nodes)
	}
}

// strike returns a function that mends the fault, which is called in any case
// before the loads that are running stop.
func (s *site) strike(f fault, node string) (mend func()) {
	mend = sync.OnceFunc(f(s, node))
	s.tb.Cleanup(mend)
	return mend
}

func servedBy(node string) func(testbed.Results) error {
	return func(results testbed.Results) error {
		if share := results.ServedBy(node); share < 1 {
			return fmt.Errorf("%s serves %.0f%%; failures: %w", node, 100*share, results.Err())
		}
		return nil
	}
}

// wantOnlyBadGateways accepts the one failure that a fault may cause: a request
// that may have run, and so is not sent again.
func wantOnlyBadGateways(tb testing.TB, results testbed.Results) {
	tb.Helper()
	must(tb, slices.DeleteFunc(results, func(r testbed.Result) bool { return r.Status == http.StatusBadGateway }).Err())
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

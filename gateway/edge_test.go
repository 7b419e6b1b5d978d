package gateway_test

import (
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/openfaas/faas-provider/types"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/faas-neptune/faas-neptune/controllers/sidecar"
	"github.com/faas-neptune/faas-neptune/gateway"
	"github.com/faas-neptune/faas-neptune/internal/transport/peer"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/router"
)

const (
	password = "correct horse"
	// patience bounds a wait for something that must happen.
	patience = 30 * time.Second
)

// edge is a community of real gateways on loopback. The test plays the
// provider and the controller, and edits the state itself.
type edge struct {
	t       *testing.T
	nodes   map[string]*node
	keys    *peer.Keys
	network peer.Network
	client  *http.Client

	functions map[model.FunctionID]*model.Function
	instances []model.Instance
	meters    map[string]*sidecar.Meter
	plan      model.Plan
}

type node struct {
	model.Node
	addr    string
	router  *router.Router
	gateway *gateway.Gateway
	urgent  atomic.Int32
}

// option adjusts every node of an edge.
type option func(*router.Config, *gateway.Config)

func newEdge(t *testing.T, names string, options ...option) *edge {
	t.Helper()
	transport := &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true}
	t.Cleanup(transport.CloseIdleConnections)
	e := &edge{
		t: t, nodes: map[string]*node{}, keys: must(peer.EnsureKeys(t.TempDir())),
		functions: map[model.FunctionID]*model.Function{}, meters: map[string]*sidecar.Meter{},
		plan: model.Plan{Nodes: strings.Fields(names), Functions: map[model.FunctionID]model.FunctionPlan{}},
		client: &http.Client{
			Transport: transport, Timeout: patience,
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
	for _, name := range e.plan.Nodes {
		e.nodes[name] = e.startNode(name, options)
	}
	e.publish()
	return e
}

func (e *edge) startNode(name string, options []option) *node {
	public, peers := listen(e.t, reserve(e.t)), listen(e.t, reserve(e.t))
	n := &node{Node: model.Node{Name: name, PeerAddr: peers.Addr().String()}, addr: public.Addr().String()}
	n.URL = "http://" + n.addr
	registry, log := prometheus.NewPedanticRegistry(), slog.New(slog.NewTextHandler(failOnError{e.t}, nil))
	routing := router.Config{Node: name, DialPeer: e.keys.Dialer(e.network.From(name)), Urgent: func() { n.urgent.Add(1) }, Log: log}
	serving := gateway.Config{Password: password, Metrics: registry, Log: log}
	for _, adjust := range options {
		adjust(&routing, &serving)
	}
	n.router = router.New(routing)
	registry.MustRegister(n.router)
	serving.Router = n.router
	n.gateway = must(gateway.New(serving))

	var servers sync.WaitGroup
	servers.Go(func() { check(e.t, n.gateway.Serve(public)) })
	servers.Go(func() { check(e.t, n.gateway.ServePeers(e.keys.Listener(peers))) })
	e.t.Cleanup(func() {
		n.gateway.Close()
		n.router.Close()
		servers.Wait()
	})
	return n
}

// failOnError is a log that fails the test on an error, such as a panic.
type failOnError struct{ t *testing.T }

func (f failOnError) Write(line []byte) (int, error) {
	if strings.Contains(string(line), "level=ERROR") {
		f.t.Errorf("logged: %s", line)
	}
	return len(line), nil
}

func id(name string) model.FunctionID { return model.ParseFunctionID(name, model.DefaultNamespace) }

// deploy adds a function. A setting is "key=value": an annotation if the key has
// a dot, and otherwise a variable.
func (e *edge) deploy(name string, settings ...string) {
	annotations, env := map[string]string{}, map[string]string{}
	for _, setting := range settings {
		if key, value, _ := strings.Cut(setting, "="); strings.Contains(key, ".") {
			annotations[key] = value
		} else {
			env[key] = value
		}
	}
	e.functions[id(name)] = must(model.NewFunction(types.FunctionDeployment{
		Service: id(name).Name, Namespace: id(name).Namespace, Image: "test", Annotations: &annotations, EnvVars: env,
	}))
	e.publish()
}

// run starts an instance on "node" or "node/gpu".
func (e *edge) run(name, at string, handler http.HandlerFunc) *httptest.Server {
	server := e.serve(handler)
	e.adopt(name, at, server.Listener.Addr().String())
	return server
}

func (e *edge) serve(handler http.HandlerFunc) *httptest.Server {
	server := &httptest.Server{Listener: listen(e.t, reserve(e.t)), Config: &http.Server{Handler: handler}}
	server.Start()
	e.t.Cleanup(func() { kill(server) })
	return server
}

func kill(server *httptest.Server) { _ = server.Config.Close() }

// adopt lists a ready instance at an address.
func (e *edge) adopt(name, at, addr string) {
	in := model.Instance{
		ID: fmt.Sprintf("%s-%d", name, len(e.meters)), Function: id(name),
		Node: target(at).Node, Device: target(at).Device, Addr: addr, Ready: true,
	}
	e.instances, e.meters[in.ID] = append(e.instances, in), new(sidecar.Meter)
	e.publish()
}

// adoptBehindSidecar does so with the sidecar container's relay before it.
func (e *edge) adoptBehindSidecar(name, at, addr string) {
	relay, listener := proxy.NewRelay(addr, new(sidecar.Meter), nil), listen(e.t, reserve(e.t))
	go relay.Serve(listener) //nolint:errcheck // it ends with Close
	e.t.Cleanup(relay.Close)
	e.adopt(name, at, listener.Addr().String())
	e.instances[len(e.instances)-1].SidecarAddr = "never asked"
	e.publish()
}

func (e *edge) instanceOn(node string) string {
	return e.instances[slices.IndexFunc(e.instances, func(in model.Instance) bool { return in.Node == node })].ID
}

func target(at string) model.Target {
	if name, gpu := strings.CutSuffix(at, "/gpu"); gpu {
		return model.Target{Node: name, Device: model.GPU}
	}
	return model.Target{Node: at, Device: model.CPU}
}

type shares map[string]float64

// route replaces a function's routes from one node.
func (e *edge) route(name, from string, to shares) {
	plan := e.plan.Functions[id(name)]
	plan.Routes = slices.DeleteFunc(slices.Clone(plan.Routes), func(r model.Route) bool { return r.From == from })
	for _, at := range slices.Sorted(maps.Keys(to)) {
		plan.Routes = append(plan.Routes, model.Route{From: from, To: target(at).Node, Device: target(at).Device, Share: to[at]})
	}
	e.plan.Functions[id(name)] = plan
	e.publish()
}

// state returns a snapshot, with the plan under a new version.
func (e *edge) state() *model.State {
	e.plan.Version++
	plan := e.plan
	plan.Functions = maps.Clone(plan.Functions)
	state := &model.State{
		Functions: maps.Clone(e.functions), Instances: slices.Clone(e.instances), Plans: map[string]*model.Plan{"c0": &plan},
	}
	for _, name := range slices.Sorted(maps.Keys(e.nodes)) {
		state.Nodes = append(state.Nodes, e.nodes[name].Node)
	}
	return state
}

func (e *edge) publish() {
	state := e.state()
	for _, n := range e.nodes {
		n.router.Update(state, e.meters)
	}
}

// single is the common case: function f, served by the handler, called at a.
// With forwarded, it runs on b.
func single(t *testing.T, forwarded bool, handler http.HandlerFunc, options ...option) *edge {
	t.Helper()
	e, at := newEdge(t, "a b", options...), "a"
	if forwarded {
		at = "b"
	}
	e.deploy("f")
	e.run("f", at, handler)
	e.route("f", "a", shares{at: 1})
	return e
}

// bothWays runs a test on a function that is local, and on one that is not.
func bothWays(t *testing.T, test func(t *testing.T, forwarded bool)) {
	t.Helper()
	t.Parallel()
	for name, forwarded := range map[string]bool{"local": false, "forwarded": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, forwarded)
		})
	}
}

// way is a way for a client to reach function f.
type way struct{ forwarded, http2, sidecar bool }

func (w way) start(t *testing.T, handler http.HandlerFunc) *edge {
	t.Helper()
	if w.sidecar {
		e := newEdge(t, "a")
		e.deploy("f")
		e.adoptBehindSidecar("f", "a", e.serve(handler).Listener.Addr().String())
		return e
	}
	e := single(t, w.forwarded, handler)
	// Emulated links are no sockets, and so take other paths through the proxy.
	if e.network.Cuttable = w.http2; w.http2 {
		transport := e.client.Transport.(*http.Transport)
		transport.Protocols = new(http.Protocols)
		transport.Protocols.SetUnencryptedHTTP2(true)
	}
	return e
}

func eachWay(t *testing.T, test func(*testing.T, way)) {
	t.Helper()
	t.Parallel()
	for name, w := range map[string]way{
		"local": {}, "forwarded": {forwarded: true}, "sidecar": {sidecar: true},
		"HTTP2": {http2: true}, "HTTP2 over an emulated link": {http2: true, forwarded: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, w)
		})
	}
}

func everyWay(t *testing.T, handler http.HandlerFunc, test func(*testing.T, *edge)) {
	t.Helper()
	eachWay(t, func(t *testing.T, w way) { test(t, w.start(t, handler)) })
}

func (e *edge) traffic() model.Traffic { return e.nodes["a"].router.Traffic()[id("f")] }

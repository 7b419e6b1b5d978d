// Package insighttest feeds a real [insight.Observer] with made-up nodes and
// traffic, for the tests of whatever shows its replies.
package insighttest

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/provider"
)

// World is a platform that does only what a test says. It lives in a synctest bubble.
type World struct {
	*insight.Observer
	Warnings []string
	Events   []model.Event
	// Delay gives the round trip that nodes report. Default 40 ms.
	Delay func(a, b string) time.Duration

	t       *testing.T
	state   watch.Value[*model.State]
	reports watch.Value[map[string]model.Report]
	// counters are the nodes' own, and silent ones do not report them.
	counters map[string]*model.Report
	silent   map[string]bool
}

// New starts a world with no nodes.
func New(t *testing.T) *World {
	t.Helper()
	w := &World{
		t: t, counters: map[string]*model.Report{}, silent: map[string]bool{},
		Delay: func(string, string) time.Duration { return 40 * time.Millisecond },
	}
	w.state.Set(&model.State{Functions: map[model.FunctionID]*model.Function{}, Plans: map[string]*model.Plan{}})
	w.Observer = insight.New(insight.Config{
		State: w.state.Get, Reports: w.reports.Get,
		Events: func() []model.Event { return w.Events },
		Info: func() provider.Info {
			return provider.Info{Orchestration: "local", DefaultNamespace: model.DefaultNamespace, Warnings: w.Warnings}
		},
	})
	go w.Run(t.Context())
	// Reports then fall between the observer's ticks, not on them.
	time.Sleep(time.Second / 2)
	return w
}

// ID completes a function's name.
func ID(name string) model.FunctionID { return model.ParseFunctionID(name, model.DefaultNamespace) }

// Edit publishes a changed copy of the state. Plans are changed in place.
func (w *World) Edit(change func(*model.State)) {
	w.state.Update(func(old *model.State) *model.State {
		next := &model.State{
			Nodes: slices.Clone(old.Nodes), Functions: maps.Clone(old.Functions), Instances: slices.Clone(old.Instances),
			Communities: slices.Clone(old.Communities), Plans: maps.Clone(old.Plans),
		}
		change(next)
		return next
	})
}

// AddCommunity adds nodes of one core and 1 GiB each.
func (w *World) AddCommunity(name string, nodes ...string) {
	w.Edit(func(s *model.State) {
		for _, node := range nodes {
			s.Nodes = append(s.Nodes, model.Node{Name: node, CPU: 1000, Memory: model.GiB, Ready: true, SharedCPU: true})
			w.Restart(node)
		}
		s.Communities = append(s.Communities, model.Community{Name: name, Nodes: nodes})
		s.Plans[name] = &model.Plan{Community: name, Version: 7, Nodes: nodes, Functions: map[model.FunctionID]model.FunctionPlan{}}
	})
}

// Deploy adds a function with a ready instance, "NAME-NODE", on each node. A
// node with none routes to the last of its community.
func (w *World) Deploy(name string, annotations map[string]string, nodes ...string) *model.Function {
	id := ID(name)
	fn, err := model.NewFunction(types.FunctionDeployment{Service: id.Name, Namespace: id.Namespace, Image: id.Name + ":1", Annotations: &annotations})
	if err != nil {
		w.t.Fatal(err)
	}
	fn.Revision, fn.Created = "r1", time.Now()
	w.Edit(func(s *model.State) {
		s.Functions[id] = fn
		for _, node := range nodes {
			s.Instances = append(s.Instances, model.Instance{
				ID: id.Name + "-" + node, Function: id, Revision: fn.Revision, Image: fn.Spec.Image, Node: node, Device: model.CPU,
				Memory: fn.Memory, Ready: true, Created: time.Now(),
			})
			w.counters[node].Instances[id.Name+"-"+node] = model.InstanceReport{
				Wanted: 50, Granted: 50, Reserved: 50, Usage: model.Usage{Memory: 20 * model.MiB},
			}
			plan := s.PlanFor(node)
			var routes []model.Route
			for _, from := range plan.Nodes {
				to := node
				if slices.Contains(nodes, from) {
					to = from
				}
				routes = append(routes, model.Route{From: from, To: to, Device: model.CPU, Share: 1})
			}
			plan.Functions[id] = model.FunctionPlan{Routes: routes}
		}
	})
	return fn
}

// Update gives a function a new image, and an instance of it, "NAME-new", that is
// not ready. Its earlier instances serve on.
func (w *World) Update(fn *model.Function, image, problem string) {
	next := *fn
	next.Revision, next.Spec.Image = "r2", image
	w.Edit(func(s *model.State) {
		s.Functions[fn.ID] = &next
		s.Instances = append(s.Instances, model.Instance{
			ID: fn.ID.Name + "-new", Function: fn.ID, Revision: next.Revision, Image: image, Node: s.Nodes[0].Name,
			Device: model.CPU, Created: time.Now(), Problem: problem,
		})
	})
}

// Record adds an event that happens now.
func (w *World) Record(reason model.Reason, function, text string) {
	event := model.Event{At: time.Now(), Reason: reason, Text: text}
	if function != "" {
		event.Function = ID(function)
	}
	w.Events = append(w.Events, event)
}

// Restart sets a node's counters to zero, and has it report again.
func (w *World) Restart(node string) {
	w.silent[node] = false
	w.counters[node] = &model.Report{
		Node: node, Since: time.Now(), Plan: 7,
		Functions: map[model.FunctionID]model.Traffic{}, Instances: map[string]model.InstanceReport{},
	}
}

// Silence sets whether a node's reports go missing. It keeps its counters.
func (w *World) Silence(node string, silent bool) { w.silent[node] = silent }

// Calls is a steady stream of equal requests.
type Calls struct {
	Function string
	// To defaults to From.
	From, To string
	Rate     int
	// Handling is a request's time in the instance, CPU, Throttled and Waited included.
	Handling, CPU, Throttled, Waited time.Duration
	ColdWait                         time.Duration
	Failed, Refused                  bool
	// Hung requests never end. Unserved ones also have no instance to go to.
	Hung, Unserved bool
	// Granted defaults to 500m, and Wanted and Reserved to Granted.
	Wanted, Granted, Reserved model.Millicores
	Overdrawn                 bool
}

// Play lets time pass, with a report from every node each second.
func (w *World) Play(seconds int, streams ...Calls) {
	for range seconds {
		time.Sleep(time.Second)
		for _, calls := range streams {
			w.count(calls)
		}
		reports := map[string]model.Report{}
		for name, counters := range w.counters {
			if !w.silent[name] {
				reports[name] = w.report(*counters)
			}
		}
		w.reports.Set(reports)
	}
	synctest.Wait()
}

func (w *World) report(r model.Report) model.Report {
	r.At, r.Functions, r.Instances = time.Now(), maps.Clone(r.Functions), maps.Clone(r.Instances)
	for id, instance := range r.Instances {
		instance.SampledAt = r.At
		instance.Allowed += time.Duration(instance.Reserved) * time.Millisecond
		w.counters[r.Node].Instances[id] = instance
		r.Instances[id] = instance
	}
	r.Delays = map[string]time.Duration{}
	for peer := range w.counters {
		if peer != r.Node {
			r.Delays[peer] = w.Delay(r.Node, peer)
		}
	}
	return r
}

// count adds one second of calls. It copies what earlier reports share.
func (w *World) count(c Calls) {
	state, _ := w.state.Get()
	id, to, n := ID(c.Function), cmp.Or(c.To, c.From), uint64(c.Rate)
	all := func(d time.Duration) time.Duration { return d * time.Duration(n) }
	each := func(d time.Duration) model.Histogram {
		h := model.Histogram{Counts: make([]uint64, model.Bucket(d)+1), Sum: all(d)}
		h.Counts[model.Bucket(d)] = n
		return h
	}
	when := func(is bool) uint64 {
		if is {
			return n
		}
		return 0
	}
	var network time.Duration
	if to != c.From {
		network = w.Delay(c.From, to)
	}
	latency, target := c.Handling+network+c.ColdWait, state.Functions[id].ResponseTime

	t := w.counters[c.From].Functions[id]
	if c.Hung || c.Unserved {
		t.Arrived, t.InFlight, t.Waiting = t.Arrived+n, t.InFlight+c.Rate, t.Waiting+int(when(c.Unserved))
		t.Overdue += int(when(target > 0))
		w.counters[c.From].Functions[id] = t
		return
	}
	t.Arrived, t.Completed = t.Arrived+n, t.Completed+n
	t.Failed, t.Refused, t.Cold = t.Failed+when(c.Failed || c.Refused), t.Refused+when(c.Refused), t.Cold+when(c.ColdWait > 0)
	t.Violations += when(c.Failed || c.Refused || target > 0 && latency > target)
	t.Latency, t.Network, t.ColdWait = t.Latency.Add(each(latency)), t.Network+all(network), t.ColdWait+all(c.ColdWait)
	t.Sent = slices.Clone(t.Sent)
	i := slices.IndexFunc(t.Sent, func(s model.Sent) bool { return s.Node == to })
	if i < 0 {
		i, t.Sent = len(t.Sent), append(t.Sent, model.Sent{Target: model.Target{Node: to, Device: model.CPU}})
	}
	t.Sent[i].Requests += when(!c.Refused)
	w.counters[c.From].Functions[id] = t
	if c.Refused {
		return
	}

	r := w.counters[to].Instances[id.Name+"-"+to]
	r.Load.Arrived, r.Load.Completed, r.Sampled = r.Load.Arrived+n, r.Load.Completed+n, r.Sampled+n
	r.Load.Handling, r.Load.Busy = r.Load.Handling.Add(each(c.Handling)), r.Load.Busy+min(all(c.Handling), time.Second)
	r.Usage.CPU, r.Usage.Throttled = r.Usage.CPU+all(c.CPU), r.Usage.Throttled+all(c.Throttled)
	r.Granted = cmp.Or(c.Granted, 500)
	r.Wanted, r.Reserved = cmp.Or(c.Wanted, r.Granted), cmp.Or(c.Reserved, r.Granted)
	r.Usage.Waited, r.Overdrawn = r.Usage.Waited+all(c.Throttled+c.Waited), c.Overdrawn
	w.counters[to].Instances[id.Name+"-"+to] = r
}

// Get returns the observer's reply to a path below /system/neptune/.
func (w *World) Get(path string) *httptest.ResponseRecorder {
	reply := httptest.NewRecorder()
	w.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/system/neptune/"+path, nil))
	return reply
}

// Decode is [World.Get] for a reply that has to be JSON.
func Decode[T any](w *World, path string) (value T) {
	w.t.Helper()
	reply := w.Get(path)
	if err := json.Unmarshal(reply.Body.Bytes(), &value); err != nil {
		w.t.Fatalf("GET %s: %d %s", path, reply.Code, reply.Body)
	}
	return value
}

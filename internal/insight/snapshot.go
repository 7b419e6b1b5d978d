package insight

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/version"
	"github.com/faas-neptune/faas-neptune/model"
)

// status describes the platform as it is now. It leaves out the functions'
// instances, routes and flows unless detailed.
func (o *Observer) status(detailed bool) Status {
	info := o.cfg.Info()
	o.mu.Lock()
	defer o.mu.Unlock()
	o.refresh()

	ids := slices.Collect(maps.Keys(o.state.Functions))
	for id := range o.instances {
		if o.state.Functions[id] == nil {
			ids = append(ids, id)
		}
	}
	slices.SortFunc(ids, model.FunctionID.Compare)

	plans, flows := o.plans(), flowSum{}
	functions := make([]Function, len(ids))
	for i, id := range ids {
		functions[i] = o.function(id, plans, detailed)
		for l, rate := range o.record(id).flows() {
			flows[l] += rate
		}
	}
	nodes := o.describeNodes(flows)
	return Status{
		At:               time.Now(),
		Version:          version.Release(),
		Provider:         info.Orchestration,
		DefaultNamespace: cmp.Or(info.DefaultNamespace, model.DefaultNamespace),
		Warnings:         append(append([]string{}, info.Warnings...), o.silentNodes(nodes)...),
		WindowSeconds:    (windowTicks * tick).Seconds(),
		Communities:      o.communities(),
		Nodes:            nodes,
		Functions:        functions,
		Flows:            flows.sorted(),
	}
}

func (o *Observer) communities() []Community {
	communities := make([]Community, len(o.state.Communities))
	for i, c := range o.state.Communities {
		communities[i] = Community{Name: c.Name, Nodes: c.Nodes}
		if plan := o.state.Plans[c.Name]; plan != nil {
			communities[i].Plan = plan.Version
		}
	}
	return communities
}

// silentNodes warns of the nodes that have reported before and no longer do.
func (o *Observer) silentNodes(nodes []Node) []string {
	var silent []string
	for _, node := range nodes {
		if !node.Reachable && (o.nodes[node.Name] != nil || !node.Ready) {
			silent = append(silent, node.Name)
		}
	}
	if len(silent) == 0 {
		return nil
	}
	return []string{"No answer from " + listOf(silent)}
}

func (o *Observer) describeNodes(flows flowSum) []Node {
	nodes := make([]Node, len(o.state.Nodes))
	byName := make(map[string]*Node, len(nodes))
	overhead := make(map[string]model.Overhead, len(nodes))
	for i, n := range o.state.Nodes {
		nodes[i] = o.describeNode(n)
		byName[n.Name], overhead[n.Name] = &nodes[i], n.Overhead
	}
	for _, c := range o.state.Communities {
		for _, name := range c.Nodes {
			if node := byName[name]; node != nil {
				node.Community = c.Name
			}
		}
	}
	for l, rate := range flows {
		if node := byName[l.from]; node != nil {
			node.Rate = round(node.Rate + rate)
		}
	}
	for i := range o.state.Instances {
		instance := &o.state.Instances[i]
		node := byName[instance.Node]
		if node == nil {
			continue
		}
		report, gauge := o.reportOf(instance), o.gauge(instance.ID)
		node.Instances++
		node.CPU.Wanted += report.Wanted
		node.CPU.Granted += report.Granted
		node.CPU.Used += gauge.used
		node.CPU.Contended = node.CPU.Contended || gauge.squeezed
		node.Memory.Reserved += instance.Memory + overhead[node.Name].Memory
		node.Memory.Used += report.Usage.Memory
		if fn := o.state.Functions[instance.Function]; fn != nil && instance.Device == model.GPU && node.GPU != nil {
			node.GPU.Reserved += fn.GPUMemory
			node.GPU.Busy = round(min(node.GPU.Busy+gauge.busy/float64(node.GPU.Count), 1))
		}
	}
	return nodes
}

func (o *Observer) describeNode(n model.Node) Node {
	report, reachable := o.reports[n.Name]
	node := Node{
		Name: n.Name, URL: n.URL, Ready: n.Ready, Cordoned: n.Cordoned,
		Reachable: reachable, Plan: report.Plan, Unreachable: report.Unreachable,
		CPU:         NodeCPU{Capacity: n.CPU},
		Memory:      NodeMemory{Capacity: n.Memory},
		DelayMillis: make(map[string]float64, len(report.Delays)),
	}
	for peer, delay := range report.Delays {
		node.DelayMillis[peer] = millis(delay)
	}
	if n.GPU.Count > 0 {
		node.GPU = &NodeGPU{Count: n.GPU.Count, Emulated: n.GPU.Emulated, Capacity: n.GPU.Memory}
	}
	return node
}

// planSet is the plans that nodes follow.
type planSet struct {
	plans    []*model.Plan // sorted by community
	byNode   map[string]*model.Plan
	retiring map[string]bool
}

func (o *Observer) plans() planSet {
	set := planSet{byNode: map[string]*model.Plan{}, retiring: map[string]bool{}}
	for _, node := range o.state.Nodes {
		set.byNode[node.Name] = o.state.PlanFor(node.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(o.state.Plans)) {
		plan := o.state.Plans[name]
		set.plans = append(set.plans, plan)
		for _, id := range plan.Retiring {
			set.retiring[id] = true
		}
	}
	return set
}

func (o *Observer) function(id model.FunctionID, plans planSet, detailed bool) Function {
	r := o.record(id)
	window := r.window()
	f := Function{
		Name: id.Name, Namespace: id.Namespace, Invocations: r.invocations, Traffic: window.traffic(),
		Nodes: []string{}, Instances: []Instance{}, Routes: []model.Route{}, Flows: []Flow{},
	}
	for _, report := range o.reports {
		traffic := report.Functions[id]
		f.Traffic.InFlight += traffic.InFlight
		f.Traffic.Waiting += traffic.Waiting
	}

	var asleep, unplaced, failing bool
	for _, plan := range plans.plans {
		part := plan.Functions[id]
		asleep, unplaced = asleep || part.Asleep, unplaced || part.Unplaced
		if part.Problem != "" && !slices.Contains(f.Problems, part.Problem) {
			f.Problems = append(f.Problems, part.Problem)
		}
		for _, route := range part.Routes {
			if detailed && plans.byNode[route.From] == plan {
				f.Routes = append(f.Routes, route)
			}
		}
	}
	for _, source := range o.instances[id] {
		instance := o.instance(source, plans.retiring[source.ID])
		f.CPUMillis += instance.CPUMillis
		f.MeanCPUMillis += instance.MeanCPUMillis
		f.UsedMillis += instance.UsedMillis
		f.Nodes = append(f.Nodes, instance.Node)
		if instance.Ready && !instance.Stopping && !instance.Retiring {
			f.Replicas++
		}
		if problem := cmp.Or(instance.Problem, instance.Stalled); problem != "" {
			f.Problems = append(f.Problems, fmt.Sprintf("%s on %s: %s", instance.ID, instance.Node, problem))
		}
		failing = failing || instance.Problem != ""
		if detailed {
			f.Instances = append(f.Instances, instance)
		}
	}
	slices.Sort(f.Nodes)
	f.Nodes = slices.Compact(f.Nodes)
	if detailed {
		f.Flows = r.flows().sorted()
		slices.SortFunc(f.Routes, func(a, b model.Route) int {
			return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To), cmp.Compare(a.Device, b.Device))
		})
	}

	fn := o.state.Functions[id]
	if fn != nil {
		f.Image, f.Revision, f.TargetMillis, f.Memory = fn.Spec.Image, fn.Revision, millis(fn.ResponseTime), fn.Memory
	}
	switch {
	case fn == nil:
		f.Phase = Removing
	case f.Replicas > 0:
		f.Phase = Ready
	case failing:
		f.Phase = Failing
	case unplaced:
		f.Phase = Unplaced
	case asleep:
		f.Phase = Asleep
	default:
		f.Phase = Starting
	}
	return f
}

func (o *Observer) instance(i *model.Instance, retiring bool) Instance {
	report, gauge := o.reportOf(i), o.gauge(i.ID)
	return Instance{
		ID: i.ID, Node: i.Node, Device: i.Device, Ready: i.Ready, Revision: i.Revision, PID: i.PID,
		Created: i.Created, Restarts: i.Restarts, Retiring: retiring, Stopping: i.Stopping, Problem: i.Problem,

		CPUMillis: report.Usage.Limit, WantedMillis: report.Wanted, GrantedMillis: report.Granted,
		MeanCPUMillis: gauge.meanLimit(report), UsedMillis: gauge.used, Stalled: report.Stalled, Memory: report.Usage.Memory,

		InFlight: report.Load.InFlight, Completed: report.Load.Completed, Rate: round(gauge.rate),
	}
}

// listOf joins names for a sentence, and counts those beyond the first few.
func listOf(names []string) string {
	const most = 4
	switch n := len(names); {
	case n <= 1:
		return strings.Join(names, "")
	case n <= most:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	default:
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most-1], ", "), n-most+1)
	}
}

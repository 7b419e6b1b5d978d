//go:build cluster && linux

package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/model"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/conformance"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// onePod keeps a function from spreading to each node where requests enter.
const onePod = "com.openfaas.scale.max=1"

// workload is Spec for the image of that name.
func (c cluster) workload(name string, settings ...string) types.FunctionDeployment {
	c.Image = c.Workload
	return c.Spec(name, settings...)
}

// deploy returns once every node has a route to the function.
func (c cluster) deploy(t *testing.T, spec types.FunctionDeployment) conformance.Function {
	t.Helper()
	f := c.Create(t, spec)
	c.Await(t, f.ID()+" has a route from every node", func(status insight.Status) error {
		for node := range c.URLs {
			if !slices.ContainsFunc(status.Function(f.ID()).Routes, func(route model.Route) bool { return route.From == node }) {
				return fmt.Errorf("it is %+v", status.Function(f.ID()))
			}
		}
		return nil
	})
	return f
}

// deployOn starts a function on a given node, where it must stay until it is freed.
func (c cluster) deployOn(t *testing.T, node site.Node, spec types.FunctionDeployment) (_ conformance.Function, free func()) {
	t.Helper()
	key := "runs-" + spec.Service
	spec.Constraints = []string{key + "=yes"}
	c.label(t, key, "yes", node)
	return c.deploy(t, spec), func() { c.label(t, key, "yes", others(node)...) }
}

// pinned returns a deployment that can run on only one node.
func pinned(node site.Node, spec types.FunctionDeployment) types.FunctionDeployment {
	spec.Constraints = []string{"kubernetes.io/hostname=" + node.String()}
	return spec
}

// traffic is an open-loop load at each of several gateways.
type traffic []*testbed.Load

// load returns once each node has answered some of its requests. The target is a
// function's name, and then any path and query.
func (c cluster) load(t *testing.T, target string, rate float64, nodes ...site.Node) (loads traffic) {
	t.Helper()
	for _, node := range nodes {
		loads = append(loads, c.Load(t, c.URLs[node.String()]+"/function/"+target, rate))
	}
	loads.await(t, "the first requests are answered", testbed.Results.Err)
	return loads
}

// await waits until check accepts, for every load, a few requests in a row that
// end from now on.
func (loads traffic) await(t *testing.T, what string, check func(testbed.Results) error) {
	t.Helper()
	var earlier []int
	for _, load := range loads {
		earlier = append(earlier, len(load.Results()))
	}
	for i, load := range loads {
		testbed.Eventually(t, what, func() error {
			last, err := load.Results()[earlier[i]:].Last(10)
			if err != nil {
				return err
			}
			return check(last)
		})
	}
}

func (loads traffic) stop() (all testbed.Results) {
	for _, load := range loads {
		all = append(all, load.Stop()...)
	}
	return all
}

// finish runs the loads a little longer, stops them, and wants no failure.
func (loads traffic) finish(t *testing.T) testbed.Results {
	t.Helper()
	loads.await(t, "the last requests are answered", testbed.Results.Err)
	results := loads.stop()
	if err := results.Err(); err != nil {
		t.Errorf("%v\n%s", err, listFailures(results))
	} else {
		t.Logf("%d requests, none failed; the slowest took %v", len(results), slowest(results))
	}
	return results
}

// servedBy accepts requests that all succeeded on one of the nodes.
func servedBy(nodes ...site.Node) func(testbed.Results) error {
	return func(results testbed.Results) error {
		var elsewhere error
		for _, result := range results {
			if result.Err == nil && !slices.Contains(nodes, site.Named(result.Node)) {
				elsewhere = fmt.Errorf("%q served a request", result.Node)
			}
		}
		return errors.Join(results.Err(), elsewhere)
	}
}

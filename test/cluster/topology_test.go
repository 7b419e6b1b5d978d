//go:build cluster && linux

package cluster_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/insight"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

func TestCommunitiesFormFromDelaysAndFunctionsFollowTheirLoad(t *testing.T) {
	goLast(t)
	c := alone(t)
	f, free := c.deployOn(t, site.N1, c.Spec("follower", "neptune.response-time=400ms"))
	loads := c.load(t, f.ID(), 10, site.N1)
	free()

	const near, far = 40 * time.Millisecond, 160 * time.Millisecond
	t.Cleanup(func() { setDelays(t, 0, 0) })
	note(t, "delay the links")
	setDelays(t, near, far)
	status := c.Await(t, "the far node is a community of its own", func(status insight.Status) error {
		var groups []string
		for _, community := range status.Communities {
			groups = append(groups, strings.Join(community.Nodes, "+"))
		}
		slices.Sort(groups)
		if n1 := status.Node("n1"); !slices.Equal(groups, []string{"n1+n2", "n3"}) || n1.DelayMillis["n2"] < float64(near.Milliseconds()) {
			return fmt.Errorf("the communities are %v, and n1 measures %v", groups, n1.DelayMillis)
		}
		return nil
	})
	t.Logf("over links of %v and %v, n1 measures %v", near, far, status.Node("n1").DelayMillis)
	if listed := kubectl(t, "get", "communities", "--namespace", platformNamespace, "--no-headers"); strings.Count(listed, "\n") != 2 {
		t.Errorf("kubectl lists:\n%s", listed)
	}
	if err := servedBy(site.N1)(loads.finish(t)); err != nil {
		t.Errorf("before the load moved: %v", err)
	}

	moved := note(t, "move the load to n2")
	loads = c.load(t, f.ID(), 20, site.N2)
	loads.await(t, "the function has followed", servedBy(site.N2))
	t.Logf("it was served locally again after %.0f s", time.Since(moved).Seconds())
	if first := loads.finish(t)[0]; first.Node != site.N1.String() || first.Took < near {
		t.Errorf("the first request did not cross the link: %+v", first)
	}
	if err := servedBy(site.N3)(c.load(t, f.ID(), 20, site.N3).finish(t)); err != nil {
		t.Errorf("in the new community: %v", err)
	}
}

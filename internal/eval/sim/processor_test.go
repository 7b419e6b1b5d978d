package sim

import (
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const ms = time.Millisecond

func TestAQuotaStallsWorkUntilTheNextPeriod(t *testing.T) {
	for _, c := range []struct {
		limit              model.Millicores
		period, work, want time.Duration
	}{
		{100, 100 * ms, 5 * ms, 5 * ms},
		{100, 100 * ms, 15 * ms, 105 * ms},
		{100, 20 * ms, 5 * ms, 41 * ms},
		{2000, 20 * ms, 50 * ms, 50 * ms},
	} {
		var (
			now  clock
			done time.Duration
		)
		p := newProcessor(&now, 2000, c.period).newGroup()
		p.resize(1, c.limit)
		p.run(c.work, func() { done = now.now })
		now.runUntil(time.Second)
		if usage := p.usage(); done != c.want || usage.CPU != c.work || usage.Throttled != c.want-c.work {
			t.Errorf("%+v: done at %v, with %+v", c, done, usage)
		}
	}
}

func TestBusyGroupsShareACoreByWeightAndIdleOnesLeaveItWhole(t *testing.T) {
	var (
		now                  clock
		heavyDone, lightDone time.Duration
	)
	cpu := newProcessor(&now, 1000, 100*ms)
	heavy, light := cpu.newGroup(), cpu.newGroup()
	heavy.resize(3, 0)
	heavy.run(30*ms, func() { heavyDone = now.now })
	light.run(30*ms, func() { lightDone = now.now })
	now.runUntil(time.Second)
	if waited := light.usage().Waited; heavyDone.Round(ms) != 40*ms || lightDone.Round(ms) != 60*ms || waited.Round(ms) != 30*ms {
		t.Errorf("done at %v and %v, and the second waited %v", heavyDone, lightDone, waited)
	}
}

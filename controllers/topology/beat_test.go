package topology

import (
	"testing"
	"time"
)

func TestAnIdleNodePingsLittleAndStillFindsALossSoonAfterARequest(t *testing.T) {
	const size = 10
	withProber(t, size, nodeNames(size), func(t *testing.T, o *others) {
		time.Sleep(time.Minute)
		before := o.pings.Load()
		time.Sleep(time.Minute)
		if pings := o.pings.Load() - before; pings > 150 {
			t.Errorf("%d pings in an idle minute, want about as many as for one peer", pings)
		}
		o.frozen.Store(true)
		o.arrived.Add(1)
		o.expect(t, 1500*ms, linkRTT, nodeNames(size)[1:]...)
	})
}

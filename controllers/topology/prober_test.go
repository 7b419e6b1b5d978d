package topology

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

const linkRTT = 40 * ms

// others plays every other node, in virtual time, behind a prober.
type others struct {
	*Prober
	nodes []model.Node

	frozen, killed        atomic.Bool
	dials, pings, changes atomic.Int64
	arrived               atomic.Uint64
	// rtt gives the time taken by the nth ping.
	rtt atomic.Pointer[func(n int64) time.Duration]
}

func withProber(t *testing.T, count int, community []string, test func(*testing.T, *others)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		o := &others{}
		o.setRTT(func(int64) time.Duration { return linkRTT })
		for _, name := range nodeNames(count) {
			o.nodes = append(o.nodes, model.Node{Name: name, Ready: true, PeerAddr: name})
		}
		o.Prober = NewProber(ProberConfig{Node: "n000", Dial: o.dial, Traffic: o.traffic, OnChange: func() { o.changes.Add(1) }})
		o.Update(o.nodes, community)
		ctx, cancel := context.WithCancel(t.Context())
		var running sync.WaitGroup
		running.Go(func() { o.Run(ctx) })
		test(t, o)
		cancel()
		running.Wait()
		o.frozen.Store(false)
		time.Sleep(time.Minute)
	})
}

func (o *others) traffic() map[model.FunctionID]model.Traffic {
	return map[model.FunctionID]model.Traffic{{Name: "f"}: {Arrived: o.arrived.Load()}}
}

func (o *others) setRTT(rtt func(int64) time.Duration) { o.rtt.Store(&rtt) }

func (o *others) dial(context.Context, model.Node) (net.Conn, error) {
	o.dials.Add(1)
	if o.killed.Load() {
		return nil, errors.New("connection refused")
	}
	time.Sleep(2 * linkRTT)
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		for requests := bufio.NewReaderSize(far, 64); ; {
			if request, err := http.ReadRequest(requests); err != nil || request.URL.Path != PingPath || o.killed.Load() {
				return
			}
			for o.frozen.Load() {
				time.Sleep(50 * ms)
			}
			time.Sleep((*o.rtt.Load())(o.pings.Add(1)))
			_, _ = io.WriteString(far, "HTTP/1.1 204 No Content\r\n\r\n")
		}
	}()
	return near, nil
}

func (o *others) expect(t *testing.T, after time.Duration, rtt time.Duration, unreachable ...string) {
	t.Helper()
	time.Sleep(after)
	synctest.Wait()
	if delays, lost := o.Peers(); delays["n001"] != rtt || !slices.Equal(lost, unreachable) {
		t.Errorf("n001 is at %v and %v are unreachable, want %v and %v", delays["n001"], lost, rtt, unreachable)
	}
}

func TestFirstFiguresLeaveOutTheHandshakeAndASlowStart(t *testing.T) {
	for _, community := range [][]string{nil, {"n000", "n001"}} {
		withProber(t, 2, community, func(t *testing.T, o *others) {
			o.setRTT(func(n int64) time.Duration { return linkRTT + time.Duration(max(2-n, 0))*300*ms })
			o.expect(t, (2+surveyPings)*linkRTT+300*ms, linkRTT)
			if o.changes.Load() != 1 {
				t.Errorf("%d changes were announced, want 1", o.changes.Load())
			}
		})
	}
}

func TestAFirstSurveyIsSoonRepeated(t *testing.T) {
	withProber(t, 2, nil, func(t *testing.T, o *others) {
		o.setRTT(func(int64) time.Duration { return 200 * ms })
		o.expect(t, 2*time.Second, 200*ms)
		o.setRTT(func(int64) time.Duration { return linkRTT })
		o.expect(t, secondSurvey, linkRTT)
	})
}

func TestABusyPeerIsNeitherFarNorLost(t *testing.T) {
	withProber(t, 2, []string{"n001"}, func(t *testing.T, o *others) {
		o.setRTT(func(n int64) time.Duration { return linkRTT + time.Duration((n-1)%9)*100*ms })
		o.expect(t, time.Minute, linkRTT)
		if o.changes.Load() != 1 || o.dials.Load() != 1 {
			t.Errorf("%d changes and %d dials, want one of each", o.changes.Load(), o.dials.Load())
		}
	})
}

func TestALongerRouteIsNoticed(t *testing.T) {
	withProber(t, 2, []string{"n001"}, func(t *testing.T, o *others) {
		o.expect(t, time.Second, linkRTT)
		o.setRTT(func(int64) time.Duration { return 2 * linkRTT })
		o.expect(t, sampleLife+time.Second, 2*linkRTT)
	})
}

func TestAFailedMemberIsReportedInTime(t *testing.T) {
	for phase := range 10 {
		withProber(t, 2, []string{"n001"}, func(t *testing.T, o *others) {
			for _, fault := range []*atomic.Bool{&o.killed, &o.frozen} {
				o.expect(t, time.Second+time.Duration(phase)*pingInterval/10, linkRTT)
				before := o.changes.Load()
				fault.Store(true)
				o.expect(t, 1500*ms, linkRTT, "n001")
				o.expect(t, 20*time.Second, linkRTT, "n001")
				fault.Store(false)
				o.expect(t, time.Second, linkRTT)
				if changes := o.changes.Load() - before; changes != 2 {
					t.Errorf("%d changes were announced, want the loss and the return", changes)
				}
			}
		})
	}
}

func TestANodeOutsideTheCommunityIsLostAndFound(t *testing.T) {
	withProber(t, 2, nil, func(t *testing.T, o *others) {
		o.expect(t, time.Second, linkRTT)
		o.killed.Store(true)
		o.expect(t, 2*surveyInterval, linkRTT, "n001")
		o.killed.Store(false)
		o.expect(t, lastRetry+time.Second, linkRTT)
	})
}

func TestARemovedNodeIsForgotten(t *testing.T) {
	withProber(t, 2, []string{"n001"}, func(t *testing.T, o *others) {
		o.expect(t, time.Second, linkRTT)
		o.Update(o.nodes[:1], nil)
		o.expect(t, time.Second, 0)
		pings := o.pings.Load()
		if o.expect(t, time.Hour, 0); o.pings.Load() != pings {
			t.Error("it is still pinged")
		}
	})
}

func TestCostIsBoundedInALargeNetwork(t *testing.T) {
	withProber(t, 300, nil, func(t *testing.T, o *others) {
		time.Sleep(30 * time.Second)
		first := o.dials.Load()
		time.Sleep(2 * time.Minute)
		delays, _ := o.Peers()
		// The first 30 s allow for 23 second surveys as well.
		if later := o.dials.Load() - first; first < 299 || first > 299+23 || later == 0 || later > 60 || len(delays) != maxReported {
			t.Errorf("%d dials at first, %d in two more minutes and %d figures; want 299 to 322, up to 60 and %d", first, later, len(delays), maxReported)
		}
	})
}

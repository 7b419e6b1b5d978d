package local

import (
	"context"
	"errors"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// patient is an instance in virtual time, which is ready from the start and
// gives one answer to every probe from onset until cure.
type patient struct {
	answer      error
	onset, cure time.Duration
	// working makes it use CPU all along.
	working bool
	// probed, if set, counts its probes.
	probed *int
	// awaited, if set, takes what its start was last said to wait for.
	awaited *string
	// crowded puts it among a thousand instances, and called gives it requests.
	crowded, called bool
}

// follow probes with the default settings for an hour, and returns when the
// instance was first ready, first unready and killed. Zero means never.
func (p patient) follow(t *testing.T) (ready, unready, killed time.Duration) {
	t.Helper()
	began := time.Now()
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	err := (&prober{
		Settings: function(t, "f").Settings,
		check: func(probe model.Probe) error {
			if p.probed != nil {
				*p.probed++
			}
			if age := time.Since(began); age < p.onset || p.cure > 0 && age >= p.cure {
				return nil
			}
			if errors.Is(p.answer, errSilent) {
				time.Sleep(probe.Timeout)
			}
			return p.answer
		},
		setAwaiting: func(what string) {
			if p.awaited != nil && what != "" {
				*p.awaited = what
			}
		},
		started: func() error { return nil },
		usage: func() (usage model.Usage, _ error) {
			if p.working {
				usage.CPU = time.Since(began) / 10
			}
			return usage, nil
		},
		pace: func() pace {
			pace := pace{stride: 1}
			if p.crowded {
				pace.stride = 1000 / crowd
			}
			if p.called {
				pace.requests = uint64(time.Since(began))
			}
			return pace
		},
		setReadiness: func(problem error) {
			if problem == nil && ready == 0 {
				ready = time.Since(began)
			} else if problem != nil && unready == 0 {
				unready = time.Since(began)
			}
		},
	}).run(ctx)
	if !errors.Is(err, context.DeadlineExceeded) {
		killed = time.Since(began)
	}
	return ready, unready, killed
}

func TestProbesTellSlowAndBusyFromDead(t *testing.T) {
	const s, m = time.Second, time.Minute
	broken := errors.New("status 500")
	for name, c := range map[string]struct {
		patient
		// Each is expected within a second.
		ready, unready, killed time.Duration
	}{
		"slow to start":            {patient{answer: broken, cure: 100 * s}, 100 * s, 0, 0},
		"never starts":             {patient{answer: broken}, 0, 5 * m, 0},
		"has no such path":         {patient{answer: errNoPath}, 0, 10 * s, 0},
		"fails":                    {patient{answer: broken, onset: 9 * s}, 1, 14 * s, 14 * s},
		"fails in a crowd, in use": {patient{answer: broken, onset: 9 * s, crowded: true, called: true}, 1, 14 * s, 14 * s},
		"fails twice":              {patient{answer: broken, onset: 9 * s, cure: 13 * s}, 1, 0, 0},
		"turns requests away":      {patient{answer: errRefusing, onset: 9 * s}, 1, 0, 0},
		"computes for minutes":     {patient{answer: errSilent, onset: 9 * s, cure: 5 * m, working: true}, 1, 0, 0},
		"computes for ever":        {patient{answer: errSilent, onset: 9 * s, working: true}, 1, 10*m + 13*s, 10*m + 13*s},
		"waits on its one thread":  {patient{answer: errSilent, onset: 9 * s, cure: m}, 1, 17 * s, 0},
		"is frozen":                {patient{answer: errSilent, onset: 9 * s}, 1, 17 * s, 71 * s},
	} {
		synctest.Test(t, func(t *testing.T) {
			ready, unready, killed := c.follow(t)
			for _, times := range [][2]time.Duration{{ready, c.ready}, {unready, c.unready}, {killed, c.killed}} {
				if got, want := times[0], times[1]; got < want || got > want+s || want == 0 && got != 0 {
					t.Errorf("one that %s: ready at %v, unready at %v, killed at %v; want %v, %v, %v", name, ready, unready, killed, c.ready, c.unready, c.killed)
					break
				}
			}
		})
	}
}

func TestAnIdleInstanceInACrowdIsProbedInTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const onset = 200 * time.Second
		var probed int
		_, _, killed := patient{answer: errors.New("status 500"), onset: onset, crowded: true, probed: &probed}.follow(t)
		// Its turn comes every 20 s, and from the first failure on every 2 s.
		if probed > 15 || killed < onset || killed > onset+25*time.Second {
			t.Errorf("it was probed %d times, and killed at %v", probed, killed)
		}
	})
}

func TestASlowStartSaysWhatItWaitsFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var awaited string
		patient{answer: syscall.ECONNREFUSED, cure: 5 * time.Second, awaited: &awaited}.follow(t)
		wantWords(t, awaited, "nothing listens on its port")
	})
}

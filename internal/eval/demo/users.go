package demo

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// beat is short enough for no stream of calls to need two in one.
	beat = 10 * time.Millisecond
	// mostInFlight bounds the load on a machine that cannot keep up.
	mostInFlight = 200
)

// users call the functions at random times, each at the gateway of their city.
type users struct {
	examples         []example
	gateways         map[string]string
	client           *http.Client
	answered, failed atomic.Int64
}

func newUsers(nodes []model.Node, examples []example) *users {
	u := &users{
		examples: examples,
		gateways: map[string]string{},
		client:   &http.Client{Timeout: 10 * time.Second, Transport: &http.Transport{MaxIdleConnsPerHost: 32}},
	}
	for _, node := range nodes {
		u.gateways[node.Name] = node.URL
	}
	return u
}

// run returns once ctx has ended and the calls under way have been answered.
func (u *users) run(ctx context.Context, start time.Time) {
	var calls errgroup.Group
	calls.SetLimit(mostInFlight)
	ticker := time.NewTicker(beat)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			_ = calls.Wait() // call counts its own failures
			u.client.CloseIdleConnections()
			return
		case now := <-ticker.C:
			for city, n := range population(now.Sub(start)) {
				for _, fn := range u.examples {
					if rand.Float64() < n*fn.calls*beat.Seconds() && !calls.TryGo(func() error { u.call(city, fn); return nil }) {
						u.failed.Add(1) // too many are under way
					}
				}
			}
		}
	}
}

func (u *users) call(city string, fn example) {
	reply, err := u.client.Get(u.gateways[city] + "/function/" + fn.name + fn.path)
	if err == nil {
		_, err = io.Copy(io.Discard, reply.Body)
		reply.Body.Close()
	}
	if err != nil || reply.StatusCode != http.StatusOK {
		u.failed.Add(1)
		return
	}
	u.answered.Add(1)
}

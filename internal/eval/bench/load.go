package bench

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/eval"
	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// patience is how long a user waits, before the request has failed.
	patience = 30 * time.Second
	// maxOpen bounds the requests under way. One beyond it has failed.
	maxOpen = 4096
)

// load sends each request when it is due, whatever became of those before, and plays
// the users of closed streams.
func (t *trial) load(ctx context.Context, seed uint64) error {
	client := &http.Client{Timeout: patience, Transport: &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true}}
	defer client.CloseIdleConnections()
	var sending sync.WaitGroup
	defer sending.Wait()
	open := make(chan struct{}, maxOpen)

	for i, stream := range t.scenario.Streams {
		if stream.Closed {
			for _, user := range t.scenario.Users(i, seed) {
				sending.Go(func() { t.follow(ctx, client, stream, user) })
			}
		}
	}
	for _, request := range schedule(t.scenario, seed) {
		due := t.zero.Add(request.Due)
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Until(due)):
		}
		t.lag.Observe(time.Since(due))
		select {
		case open <- struct{}{}:
			sending.Go(func() {
				t.recorder.Request(t.send(ctx, client, request))
				<-open
			})
		default:
			request.Failed, request.Took = true, patience
			t.recorder.Request(request)
		}
	}
	return nil
}

// follow sends a user's requests, each after the reply to the one before.
func (t *trial) follow(ctx context.Context, client *http.Client, stream eval.Stream, user *eval.User) {
	for {
		due, more := user.Next(time.Since(t.zero))
		if !more || !sleep.For(ctx, time.Until(t.zero.Add(due))) {
			return
		}
		t.recorder.Request(t.send(ctx, client, eval.Outcome{Function: stream.Function, Node: stream.Node, Due: due}))
	}
}

// schedule lists the requests of all open streams in the order in which they are due.
func schedule(s eval.Scenario, seed uint64) []eval.Outcome {
	var requests []eval.Outcome
	for i, stream := range s.Streams {
		if stream.Closed {
			continue
		}
		arrivals := s.Arrivals(i, seed)
		for due, more := arrivals.Next(); more; due, more = arrivals.Next() {
			requests = append(requests, eval.Outcome{Function: stream.Function, Node: stream.Node, Due: due})
		}
	}
	slices.SortFunc(requests, func(a, b eval.Outcome) int { return cmp.Compare(a.Due, b.Due) })
	return requests
}

func (t *trial) send(ctx context.Context, client *http.Client, o eval.Outcome) eval.Outcome {
	f, node := t.scenario.Functions[o.Function], t.edge.Nodes[o.Node]
	header, ok := call(ctx, client, f, node.URL)
	o.Took, o.Failed = time.Since(t.zero.Add(o.Due)), !ok
	o.Local = t.scenario.Near(node.Name, header.Get("X-Neptune-Node"))
	o.GPU = header.Get("X-Neptune-Device") == string(model.GPU)
	return o
}

func call(ctx context.Context, client *http.Client, f eval.Function, gateway string) (header http.Header, ok bool) {
	request, err := http.NewRequestWithContext(ctx, f.Method, gateway+"/function/"+f.ID.String()+f.Path, strings.NewReader(f.Body))
	if err != nil {
		return nil, false
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, false
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.Header, err == nil && response.StatusCode < http.StatusMultipleChoices
}

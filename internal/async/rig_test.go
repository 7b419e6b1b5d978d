package async

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/watch"
	"github.com/faas-neptune/faas-neptune/model"
)

const patience = 30 * time.Second // a limit for failing tests only

// rig is a running queue, and a stand-in for the gateways that it calls.
type rig struct {
	*testing.T
	queue *Queue
	state *watch.Value[*model.State]
	doors map[string]string // URL by node
	stop  func()
}

// world has the functions f and g, each with a ready instance, and the given nodes.
func world(nodes ...string) *model.State {
	state := &model.State{Functions: map[model.FunctionID]*model.Function{}}
	for _, name := range []string{"f", "g"} {
		fn := &model.Function{ID: functionID(name)}
		fn.Retry = model.Retry{Attempts: 3, Codes: []int{429, 500, 502}, MinWait: 10 * time.Millisecond, MaxWait: time.Second}
		state.Functions[fn.ID] = fn
		state.Instances = append(state.Instances, model.Instance{ID: name + "-1", Function: fn.ID, Ready: true})
	}
	for _, name := range nodes {
		state.Nodes = append(state.Nodes, model.Node{Name: name, Ready: true})
	}
	return state
}

// start serves node a unless others are named. The function learns which node's
// gateway was called from the header Via.
func start(t *testing.T, config Config, function http.HandlerFunc, nodes ...string) *rig {
	t.Helper()
	if len(nodes) == 0 {
		nodes = []string{"a"}
	}
	r := &rig{T: t, state: new(watch.Value[*model.State]), doors: map[string]string{}}
	r.state.Set(world(nodes...))
	if config.State == nil {
		config.State = r.state.Get
	}
	config.Dir = cmp.Or(config.Dir, t.TempDir())
	config.Drain = cmp.Or(config.Drain, time.Millisecond)
	config.Log = slog.New(slog.NewTextHandler(t.Output(), nil))
	config.timing.sweep = cmp.Or(config.timing.sweep, 100*time.Millisecond)
	config.timing.lease = cmp.Or(config.timing.lease, 2*time.Second)
	config.timing.callback = model.Retry{Attempts: 4, MinWait: 10 * time.Millisecond, MaxWait: time.Second}
	var err error
	if r.queue, err = Open(config); err != nil {
		t.Fatal(err)
	}
	for _, node := range nodes {
		gateway := serve(t, func(w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Via", node)
			function(w, r)
		})
		r.doors[node] = serve(t, r.queue.Handler(node, func(ctx context.Context) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", strings.TrimPrefix(gateway, "http://"))
		}).ServeHTTP)
	}
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- r.queue.Run(ctx) }()
	r.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.stop)
	return r
}

func serve(t *testing.T, handler http.HandlerFunc) string {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// message is a request or a reply, read in full.
type message struct {
	status       int
	target, body string
	header       http.Header
}

func read(r *http.Request) message {
	body, _ := io.ReadAll(r.Body)
	return message{target: r.RequestURI, body: string(body), header: r.Header}
}

// send takes headers as a name, a value, a name and so on.
func (r *rig) send(method, node, target, body string, headers ...string) message {
	r.Helper()
	request, err := http.NewRequest(method, r.doors[node]+pathPrefix+target, strings.NewReader(body))
	if err != nil {
		r.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		r.Fatal(err)
	}
	defer response.Body.Close()
	reply, _ := io.ReadAll(response.Body)
	return message{status: response.StatusCode, body: string(reply), header: response.Header}
}

// call queues a call at node a, and returns its ID.
func (r *rig) call(target, body string, headers ...string) string {
	r.Helper()
	reply := r.send(http.MethodPost, "a", target, body, headers...)
	r.want(reply, http.StatusAccepted, "")
	return reply.header.Get(headerCallID)
}

func (r *rig) want(reply message, status int, text string) {
	r.Helper()
	if reply.status != status || !strings.Contains(reply.body, text) {
		r.Fatalf("got %d %q, want %d %q", reply.status, reply.body, status, text)
	}
}

// inbox is a server that keeps what it is sent.
func inbox(t *testing.T) (url string, received chan message) {
	t.Helper()
	received = make(chan message, 100)
	return serve(t, func(_ http.ResponseWriter, r *http.Request) { received <- read(r) }), received
}

// stall is a function that reports each call and never answers it.
func stall(started chan<- message) http.HandlerFunc {
	return func(_ http.ResponseWriter, r *http.Request) {
		started <- read(r)
		<-r.Context().Done()
	}
}

func echo(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, read(r).body) }

func take[T any](t *testing.T, values <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-values:
	case <-time.After(patience):
		t.Fatal("nothing arrived")
	}
	return value
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("never saw that %s", what)
		}
	}
}

// settle waits until the store itself is empty.
func (r *rig) settle() {
	r.Helper()
	eventually(r.T, "the queue is empty", func() bool {
		var counts map[laneID]int
		err := r.queue.use(r.Context(), func(s *session) (err error) {
			counts, _, err = s.store.survey(r.Context())
			return err
		})
		return err == nil && len(counts) == 0
	})
}

func functionID(name string) model.FunctionID {
	return model.ParseFunctionID(name, model.DefaultNamespace)
}

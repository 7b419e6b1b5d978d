package provider

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/openfaas/faas-provider/logs"
	"github.com/openfaas/faas-provider/types"

	"github.com/faas-neptune/faas-neptune/model"
)

// spy has the function f in the namespaces home and other. It notes each write,
// and answers it with err. The conformance suite covers the real backends.
type spy struct {
	writes []string
	err    error
	logs   chan logs.Message
	asked  chan logs.Request
}

func (s *spy) note(format string, args ...any) error {
	s.writes = append(s.writes, fmt.Sprintf(format, args...))
	return s.err
}

func (*spy) State() (*model.State, <-chan struct{}) {
	state := &model.State{Functions: map[model.FunctionID]*model.Function{}}
	for _, namespace := range []string{"home", "other"} {
		fn, _ := model.NewFunction(types.FunctionDeployment{
			Service: "f", Namespace: namespace, Image: "f", Secrets: []string{"used"}, Labels: &map[string]string{"com.openfaas.scale.max": "4"},
		})
		state.Functions[fn.ID] = fn
	}
	return state, nil
}

func (*spy) Info() Info { return Info{Orchestration: "spy", DefaultNamespace: "home"} }

func (*spy) Namespaces(context.Context) ([]types.FunctionNamespace, error) {
	return []types.FunctionNamespace{{Name: "other"}, {Name: "home"}}, nil
}

func (*spy) Secrets(context.Context, string) ([]string, error) { return nil, nil }

func (s *spy) Deploy(_ context.Context, fn *model.Function) error  { return s.note("deploy %v", fn.ID) }
func (s *spy) Update(_ context.Context, fn *model.Function) error  { return s.note("update %v", fn.ID) }
func (s *spy) Remove(_ context.Context, id model.FunctionID) error { return s.note("remove %v", id) }

func (s *spy) Scale(_ context.Context, id model.FunctionID, n int) error {
	return s.note("scale %v %d", id, n)
}

func (s *spy) CreateNamespace(_ context.Context, n types.FunctionNamespace) error {
	return s.note("create %s", n.Name)
}

func (s *spy) UpdateNamespace(_ context.Context, n types.FunctionNamespace) error {
	return s.note("update %s", n.Name)
}

func (s *spy) DeleteNamespace(_ context.Context, name string) error { return s.note("delete %s", name) }

func (s *spy) CreateSecret(_ context.Context, namespace, name string, value []byte) error {
	return s.note("create %s/%s %q", namespace, name, value)
}

func (s *spy) UpdateSecret(_ context.Context, namespace, name string, value []byte) error {
	return s.note("update %s/%s %q", namespace, name, value)
}

func (s *spy) DeleteSecret(_ context.Context, namespace, name string) error {
	return s.note("delete %s/%s", namespace, name)
}

func (s *spy) Logs(ctx context.Context, request logs.Request) (<-chan logs.Message, error) {
	if s.asked != nil {
		s.asked <- request
	}
	messages := make(chan logs.Message)
	go func() {
		defer close(messages)
		for request.Follow && s.logs != nil {
			select {
			case messages <- <-s.logs:
			case <-ctx.Done():
				return
			}
		}
	}()
	return messages, s.note("logs %v", request)
}

// ask sends "METHOD /path body".
func ask(backend Backend, request string) (int, string) {
	parts := append(strings.SplitN(request, " ", 3), "")
	reply := httptest.NewRecorder()
	handler := NewHandler(Config{Backend: backend, Log: slog.New(slog.DiscardHandler)})
	handler.ServeHTTP(reply, httptest.NewRequest(parts[0], "/system/"+parts[1], strings.NewReader(parts[2])))
	return reply.Code, reply.Body.String()
}

func goodWrites() map[string]string {
	return map[string]string{
		`POST functions {"service":"g","image":"g","labels":null,"network":"old"}`: "deploy g.home",
		"PUT functions \ufeff{\"service\":\"f\",\r\n\"image\":\"g\"}":              "update f.home",
		`DELETE functions {"functionName":"f","namespace":"other"}`:                "remove f.other",
		`DELETE functions?namespace=other {"functionName":"f"}`:                    "remove f.other",
		`DELETE functions {"functionName":"f.other"}`:                              "remove f.other",
		`POST scale-function/f {"serviceName":"f","replicas":0}`:                   "scale f.home 0",
		`POST scale-function/f?namespace=other {"replicas":4}`:                     "scale f.other 4",
		`POST secrets {"name":"key","value":"a","rawValue":"IGEK"}`:                `create home/key " a\n"`,
		`PUT secrets {"name":"key","namespace":"other","value":"a"}`:               `update other/key "a"`,
		`DELETE secrets {"name":"key"}`:                                            "delete home/key",
		`POST namespace/ {"name":"new"}`:                                           "create new",
		`PUT namespace/other {}`:                                                   "update other",
		`DELETE namespace/other`:                                                   "delete other",
	}
}

func TestWritesReachTheBackendInEveryFormThatClientsSend(t *testing.T) {
	for request, want := range goodWrites() {
		backend := new(spy)
		if code, body := ask(backend, request); code != http.StatusAccepted || fmt.Sprint(backend.writes) != "["+want+"]" {
			t.Errorf("%s: %d %q, with writes %q", request, code, body, backend.writes)
		}
	}
}

func badRequests() map[string]string {
	return map[string]string{
		`POST functions`:     "400 request body: not valid JSON",
		`POST functions [1]`: "400 request body: send one JSON object",
		`POST functions {"service":"f","image":"f","limits":{"cpu":2}}`:         `400 request body: limits.cpu: use text in quotes`,
		`PUT functions {"service":"f","image":"f","limits":{"memory":"128MB"}}`: `400 limits.memory "128MB": use a quantity such as 128Mi`,
		`PUT functions {"service":"f","image":"f","namespace":"gone"}`:          `400 namespace "gone": there is no such namespace`,
		`GET functions?namespace=kube-system`:                                   `400 namespace "kube-system"`,
		`GET function/g`:                                                        `404 function "g.home" not found`,
		`DELETE functions {}`:                                                   "400 functionName",
		`DELETE functions {"functionName":"g"}`:                                 "404 function",
		`POST scale-function/g {"replicas":1}`:                                  "404 function",
		`POST scale-function/f {"replica":2}`:                                   `400 replicas "": state the number`,
		`POST scale-function/f {"replicas":-1}`:                                 "400 request body: replicas: use a whole number",
		`POST scale-function/f {"replicas":5}`:                                  `400 replicas "5": use at most 4`,
		`POST scale-function/f {"serviceName":"g","replicas":1}`:                `400 serviceName "g"`,
		`POST secrets {"name":"../key","value":"hunter2"}`:                      `400 name "../key"`,
		`POST secrets {"name":"key","data":"hunter2"}`:                          `400 value ""`,
		`POST secrets {"name":"key","value":hunter2}`:                           "400 request body: not valid JSON",
		`POST secrets {"name":"key","rawValue":"hunter2"}`:                      "400 request body: rawValue: use base64",
		`POST namespace/ {"name":"A"}`:                                          `400 name "A"`,
		`PUT namespace/other {"name":"new"}`:                                    `400 name "new": a namespace cannot be renamed`,
		`GET namespace/gone`:                                                    "404 namespace",
		`DELETE namespace/home`:                                                 `400 namespace "home": the default`,
		`GET logs`:                                                              `400 name ""`,
		`GET logs?name=g`:                                                       "404 function",
		`GET logs?name=f&since=yesterday`:                                       `400 since "yesterday": use an RFC 3339 time`,
		`POST alert {}`:                                                         "404 this gateway scales functions without alerts",
		`PATCH functions`:                                                       "405 ",
	}
}

func TestBadRequestsAreExplainedAndReachNoBackend(t *testing.T) {
	cases := badRequests()
	cases["POST functions "+strings.Repeat(" ", int(maxBody)+1)] = "413 the request body is over the limit of 1Mi"
	cases[`POST secrets {"name":"key","value":"`+strings.Repeat("x", int(maxSecret)+1)+`"}`] = "413 secret key is over the limit of 1Mi"
	for request, want := range cases {
		backend := new(spy)
		code, body := ask(backend, request)
		if got := fmt.Sprint(code, " ", body); !strings.HasPrefix(got, want) || strings.Contains(got, "hunter2") || backend.writes != nil {
			t.Errorf("%.100s:\n got %s with writes %.100q\nwant %s", request, got, backend.writes, want)
		}
	}
}

func TestBackendErrorsKeepTheirMeaning(t *testing.T) {
	for want, err := range map[int]error{
		http.StatusBadRequest:          errors.Join(model.ErrNotFound, model.ErrInvalid),
		http.StatusNotFound:            model.ErrNotFound,
		http.StatusConflict:            model.ErrExists,
		http.StatusInsufficientStorage: model.ErrNoSpace,
		http.StatusInternalServerError: io.ErrUnexpectedEOF,
	} {
		code, body := ask(&spy{err: fmt.Errorf("cause: %w", err)}, `PUT functions {"service":"f","image":"f"}`)
		if code != want || !strings.HasPrefix(body, "cause: ") {
			t.Errorf("%v: %d %q", err, code, body)
		}
	}
}

func TestRepliesHoldNoNull(t *testing.T) {
	for _, path := range []string{"info", "functions", "function/f", "secrets", "namespaces", "namespace/home"} {
		if code, body := ask(new(spy), "GET "+path); code != http.StatusOK || strings.Contains(body, "null") {
			t.Errorf("%s: %d %s", path, code, body)
		}
	}
}

func TestFollowedLogsArriveLineByLine(t *testing.T) {
	backend := &spy{logs: make(chan logs.Message), asked: make(chan logs.Request, 1)}
	server := httptest.NewServer(NewHandler(Config{Backend: backend}))
	defer server.Close()
	defer close(backend.logs)
	reply, err := http.Get(server.URL + "/system/logs?name=f.other&follow=1&tail=-1&since=2026-01-02T15:04:05+00:00")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if got := <-backend.asked; got.Namespace != "other" || got.Tail > 0 || got.Since == nil || got.Since.Unix() != 1767366245 {
		t.Errorf("the backend was asked for %v", got)
	}
	lines := bufio.NewScanner(reply.Body)
	for _, text := range []string{"one", "two"} {
		backend.logs <- logs.Message{Text: text}
		if !lines.Scan() || !strings.Contains(lines.Text(), `"text":"`+text+`"`) {
			t.Fatalf("got %q, %v", lines.Text(), lines.Err())
		}
	}
}

func FuzzRequestBody(f *testing.F) {
	for _, cases := range []map[string]string{goodWrites(), badRequests()} {
		for request := range cases {
			f.Add(append(strings.SplitN(request, " ", 3), "")[2])
		}
	}
	f.Fuzz(func(t *testing.T, body string) {
		for _, route := range []string{"PUT functions", "DELETE functions", "POST scale-function/f", "POST secrets", "POST namespace/"} {
			backend := new(spy)
			code, reply := ask(backend, route+" "+body)
			if code >= http.StatusInternalServerError || (code == http.StatusAccepted) != (len(backend.writes) == 1) {
				t.Errorf("%s: %d %q, with writes %q", route, code, reply, backend.writes)
			}
		}
	})
}

func FuzzLogQuery(f *testing.F) {
	for _, seed := range []string{"name=f&tail=-1&follow=1", "name=f.other&since=2026-01-02T15:04:05+01:00", "tail=x&since=%zz", "name=f&namespace=.."} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, query string) {
		backend, request, reply := new(spy), httptest.NewRequest(http.MethodGet, "/system/logs", nil), httptest.NewRecorder()
		request.URL.RawQuery = query
		NewHandler(Config{Backend: backend}).ServeHTTP(reply, request)
		if reply.Code >= http.StatusInternalServerError || (reply.Code == http.StatusOK) != (len(backend.writes) == 1) {
			t.Errorf("%d %q, with calls %q", reply.Code, reply.Body, backend.writes)
		}
	})
}

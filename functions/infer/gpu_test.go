package infer

import (
	"bufio"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/faas-neptune/faas-neptune/functions/infer/internal/picture"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
)

// gpuProgram starts gpu/serve.py on NumPy. Its bodies arrive chunked.
func gpuProgram(t *testing.T) http.Handler {
	t.Helper()
	var python string
	for _, candidate := range []string{"/usr/bin/python3", "python3"} {
		if python == "" && exec.Command(candidate, "-c", "import numpy, PIL").Run() == nil {
			python = candidate
		}
	}
	if python == "" {
		testenv.Lacks(t, "needs Python with NumPy and Pillow: apt-get install python3-numpy python3-pil")
	}
	server := exec.CommandContext(t.Context(), python, "gpu/serve.py")
	server.Env = append(os.Environ(), "NEPTUNE_DEVICE=cpu", "host=127.0.0.1", "port=0")
	output, err := server.StderrPipe()
	if err == nil {
		err = server.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	line, _ := bufio.NewReader(output).ReadString('\n')
	_, port, listening := strings.Cut(strings.TrimSpace(line), "listens on port ")
	if !listening {
		t.Fatalf("serve.py said %q", line)
	}
	return &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: "127.0.0.1:" + port})
		if r.Out.ContentLength > 0 {
			r.Out.ContentLength = -1
		}
	}}
}

func TestTheGPUProgramOnNumPyAnswersAsGoDoes(t *testing.T) {
	python, goHandler, random := gpuProgram(t), environment{}.handler(t), rand.New(rand.NewPCG(3, 3))
	files := [][]byte{nil}
	for _, shape := range picture.Shapes() {
		files = append(files, asPNG(t, picture.Draw(shape, random)))
	}
	for _, file := range files {
		got, want := ask(t, python, "?views=11", file), ask(t, goHandler, "?views=11", file)
		if got.Label != want.Label || got.Views != want.Views || math.Abs(float64(got.Confidence-want.Confidence)) > 0.001 {
			t.Errorf("Python answered %+v, and Go %+v", got, want)
		}
	}
	for want, request := range badRequests(t) {
		if reply := send(python, request.query, request.body); reply.Code != http.StatusBadRequest || !strings.Contains(reply.Body.String(), want) {
			t.Errorf("got %d %q, want a 400 with %q", reply.Code, reply.Body, want)
		}
	}
}

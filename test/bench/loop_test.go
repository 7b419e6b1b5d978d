//go:build bench

package bench

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

// TestLoop has one caller wait for each reply, on a node with nothing else to do.
func TestLoop(t *testing.T) {
	edge := start(t, "nodes: [{name: a, cores: 1, memory: 4Gi}]")
	edge.NeedQuotas(t)
	edge.Deploy(t, testbed.Function("tiny", "tiny"))
	tiny := edge.URL + "/function/tiny"
	direct := "http://" + addressOf(t, tiny)
	proxy := meanTime(t, tiny) - meanTime(t, direct)
	fmt.Printf("the proxy adds %.3f ms\n", ms(proxy))

	for _, cost := range []time.Duration{2 * time.Millisecond, 10 * time.Millisecond, 100 * time.Millisecond} {
		f := testbed.Function(fmt.Sprint("f", cost.Milliseconds()), "shop", "neptune.response-time="+(10*cost).String())
		f.EnvVars = map[string]string{"SHOP_FUNCTION": "catalogue", "SHOP_CPU": cost.String()}
		edge.Deploy(t, f)
		bare := bareFunction(t, f.EnvVars)
		for range 3 {
			ours, alone := meanTime(t, edge.URL+"/function/"+f.Service), meanTime(t, bare)
			fmt.Printf("%v of CPU: %.2f ms, and %.2f ms with no platform\n", cost, ms(ours), ms(alone))
			atMost(t, "its time over that with no platform plus the proxy's", float64(ours)/float64(alone+proxy), 1.1)
		}
	}
}

// meanTime is that of the requests that one caller makes in two seconds, from the first answer on.
func meanTime(t *testing.T, url string) time.Duration {
	t.Helper()
	fetch(t, url)
	began, requests := time.Now(), time.Duration(0)
	for ; time.Since(began) < 2*time.Second; requests++ {
		fetch(t, url)
	}
	return time.Since(began) / requests
}

// bareFunction runs the shop's example as a plain process, and returns its URL.
func bareFunction(t *testing.T, variables map[string]string) string {
	t.Helper()
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
	cmd := exec.CommandContext(t.Context(), testbed.Binary(t), "function", "shop")
	cmd.Env = append(os.Environ(), "port="+strconv.Itoa(free.Addr().(*net.TCPAddr).Port))
	for name, value := range variables {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	return "http://" + free.Addr().String()
}

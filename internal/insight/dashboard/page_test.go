package dashboard

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"
	"github.com/openfaas/faas-provider/logs"

	"github.com/faas-neptune/faas-neptune/internal/insight/insighttest"
	"github.com/faas-neptune/faas-neptune/internal/testrig/testbrowser"
)

// site serves the dashboard of a story, with functions that log and echo markup.
type site struct {
	url string
	// outage, when set, answers in place of the gateway.
	outage atomic.Pointer[http.HandlerFunc]
}

func newSite(t *testing.T, story func(*insighttest.World)) *site {
	t.Helper()
	system := http.NewServeMux()
	system.Handle("/system/neptune/", insighttest.Freeze(t, story))
	system.HandleFunc("/system/logs", func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(logs.Message{Instance: r.FormValue("name") + "-a0", Timestamp: time.Now(), Text: markup + " \x1b[1;31mred\x1b[0m\x1b[2K \x1b]0;title\aplain"})
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	gateway := http.NewServeMux()
	gateway.HandleFunc("/function/", func(w http.ResponseWriter, r *http.Request) {
		if to := r.Header.Get("X-Go-To"); to != "" {
			http.Redirect(w, r, to, http.StatusFound)
			return
		}
		body, _ := io.ReadAll(r.Body)
		w.Header().Set("Content-Type", "text/html")
		w.Header().Set("X-Neptune-Node", "a0")
		fmt.Fprint(w, r.Method, " ", r.URL, " ", string(body), " ", markup)
	})
	s := &site{}
	var server *httptest.Server
	gateway.Handle("/ui/", WithCalls(Handler(system), func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", server.Listener.Addr().String())
	}))
	server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if outage := s.outage.Load(); outage != nil {
			(*outage)(w, r)
			return
		}
		gateway.ServeHTTP(w, r)
	}))
	server.Start()
	t.Cleanup(server.Close)
	s.url = server.URL + "/ui/"
	return s
}

func TestInBrowser(t *testing.T) {
	browser := testbrowser.Start(t, "127.0.0.1")
	for _, c := range []struct {
		name string
		test func(context.Context, *testing.T)
	}{
		{"overview", testOverview},
		{"a function, by keyboard", testFunction},
		{"a hundred nodes", testHundredNodes},
		{"finding one of thirty nodes", testFindingANode},
		{"functions in trouble", testTrouble},
		{"the invoke box", testInvoke},
		{"empty, disconnected and back", testEmptyAndOutage},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(browser, t) })
	}
}

// Scripts that measure the page.
const (
	markupTookEffect = `$$("main img, main b").length > 0 || "ran" in window`
	scrollsSideways  = `document.documentElement.scrollWidth > innerWidth`
	background       = `getComputedStyle(document.body).backgroundColor`
	// clashes lists the nodes whose dial or name overlaps another's, or leaves the map.
	clashes = `$$("#map .node").flatMap((node) => [".face", ".name"].map((part) => [node.dataset.node, node.querySelector(part).getBoundingClientRect()]))
		.filter(([name, a], _, all) => {
			const map = $("#map").getBoundingClientRect();
			return a.left < map.left || a.right > map.right || a.top < map.top || a.bottom > map.bottom ||
				all.some(([other, b]) => other !== name && a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom);
		}).map(([name]) => name)`
)

func testOverview(browser context.Context, t *testing.T) {
	page := testbrowser.Open(browser, t, newSite(t, smallEdge).url)
	page.Shows("#functions", "misses its 50 ms target", "Missing target", "echo Serving", "broken.shop", markup)
	page.Shows("#timeline", "92% of its requests enter there", markup)
	page.Shows("#warnings", "CPU is not enforced: "+markup)
	page.Expect(markupTookEffect, "false")
	page.Eval(`$("#level").focus()`)
	page.Press("CP")
	page.Expect(`[...new Set($$("#timeline .reason").map((e) => e.textContent))]`, "Resized")
	page.Press(kb.Home)
	page.Expect(`$$("#map .stream[data-key]").map((e) => e.dataset.key)`, "b0 a0,far0 far1")
	page.Expect(`((apart) => apart("a0", "a1") < apart("a0", "b0") && apart("a1", "b0") > apart("a0", "a1"))((...names) => {
		const [p, q] = names.map((name) => $("#map [data-node=" + name + "] .face").getBoundingClientRect());
		return Math.hypot(p.x - q.x, p.y - q.y);
	})`, "true")
	page.Expect(clashes, "")
	page.Expect(`performance.getEntriesByType("resource").filter((r) => !r.name.startsWith(location.origin + "/ui/")).length`, "0")

	page.Eval(`$("#map [data-node=a0]").focus()`)
	page.Press(kb.ArrowRight + kb.ArrowRight)
	page.Shows("#map .tip", "b0", "GPU (emulated)", "to a0 (40 ms)")
	page.Shows("#map .community", "3 nodes within 40 ms · 160 ms to c1")
	page.Expect(background, "rgb(243, 245, 250)")
	page.Capture("light")
	page.Press(kb.Escape)
	page.Prefer("dark")
	page.Expect(background, "rgb(10, 15, 28)")
	page.Capture("dark")
	page.Eval(`$("#theme").click()`)
	page.Expect(background, "rgb(243, 245, 250)")

	page.Resize(360, 740)
	page.Expect(`$("#map svg").width.baseVal.value < 360`, "true")
	page.Expect(scrollsSideways, "false")
	page.Expect(clashes, "")
	page.Capture("narrow")
}

func testFunction(browser context.Context, t *testing.T) {
	page := testbrowser.Open(browser, t, newSite(t, smallEdge).url)
	page.Shows("#functions", "primes")
	page.Eval(`$("#filter").focus()`)
	page.Press("prim")
	page.Expect(`$$("#functions tbody tr").length`, "1")
	page.Press(kb.Tab + kb.Enter)
	page.Shows("#verdict", "primes misses its 50 ms target", "crossing the network")
	page.Expect(`document.activeElement.id`, "name")
	page.Shows("#chart-time", "target 50 ms")
	page.Expect(`$$("#chart-cpu .event").some((e) => e.textContent.includes("primes on a0 grew"))`, "true")
	page.Shows("#instances", "primes-a0 a0 Ready")
	page.Shows("#routes", "b0 a0 100% 40 ms")
	page.Shows("#logs", "primes-a0 "+markup+" red plain")
	page.Expect(`$("#logs .bad").textContent`, "red")

	page.Eval(`$("#invoke").verb.focus()`)
	page.Press("PO" + kb.Tab + "sum?n=3" + kb.Tab + kb.Tab + "hello")
	page.Eval(`$("#invoke").send.focus()`)
	page.Press(kb.Enter)
	page.Shows("#reply", "POST /function/primes.openfaas-fn/sum?n=3 hello "+markup)
	page.Shows("#reply-head", "200 OK", "from a0")
	page.Expect(markupTookEffect, "false")
	page.Capture("function")

	page.Eval(`($("#invoke").path.value = "../../ui/", $("#invoke").send.click())`)
	page.Shows("#reply-head", "leads out of the function")
	page.Resize(360, 740)
	page.Expect(scrollsSideways, "false")
	page.Capture("function-narrow")

	page.Eval(`location.hash = "#/functions/broken.shop"`)
	page.Shows("#verdict", "broken is not running", markup)
	page.Expect(markupTookEffect, "false")
	page.Eval(`location.hash = "#/functions/gone"`)
	page.Shows("#verdict", "No such function")
}

func testHundredNodes(browser context.Context, t *testing.T) {
	page := testbrowser.Open(browser, t, newSite(t, largeEdge).url)
	page.Expect(`$$("#map .node").length`, "100")
	page.Expect(`$$("#map .node.lost").map((e) => e.dataset.node)`, "edge-42")
	page.Expect(`$$("#map [tabindex='0']").length`, "1")
	page.Shows("#functions tbody tr:first-child", "fn-119 misses its 100 ms target")
	page.Expect(`$("#map").offsetHeight < innerHeight`, "true")
	page.Capture("hundred")
	for _, width := range []int64{1440, 1100, 768, 360} {
		page.Resize(width, 900)
		page.Expect(`$("#map svg").width.baseVal.value === $("#map").clientWidth`, "true")
		page.Expect(clashes, "")
	}
	page.Eval(`$("#functions button").click()`)
	page.Expect(`$$("#functions tbody tr").length`, "50")
}

func testEmptyAndOutage(browser context.Context, t *testing.T) {
	s := newSite(t, freshInstall)
	page := testbrowser.Open(browser, t, s.url)
	page.Shows("#functions", "No functions yet", "OPENFAAS_URL="+strings.TrimSuffix(s.url, "/ui/"))
	page.Shows("#timeline", "No decisions yet")
	page.Capture("empty")

	// The page refreshes when it becomes visible, so this does not wait out its period.
	during := func(outage *http.HandlerFunc) {
		s.outage.Store(outage)
		page.Eval(`document.dispatchEvent(new Event("visibilitychange"))`)
	}
	during(new(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })))
	page.Shows("#trouble, #link", "Disconnected", "What you see is from")
	page.Shows("#map .node", "local")
	page.Capture("disconnected")

	during(new(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, markup, http.StatusBadGateway) })))
	page.Shows("#trouble", "answered 502: "+markup)
	page.Capture("error")

	s.outage.Store(nil)
	page.Shows("#link", "Live")
	page.Expect(`$("#trouble").hidden`, "true")
}

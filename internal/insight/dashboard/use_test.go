package dashboard

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testbrowser"
)

// faint lists the labels whose contrast with their ground is below WCAG's 4.5.
const faint = `$$(".pill, .reason, .problem").filter((e) => e.checkVisibility()).filter((e) => {
	const pen = new OffscreenCanvas(1, 1).getContext("2d", {willReadFrequently: true});
	const luminance = (...layers) => {
		for (pen.fillStyle of layers) pen.fillRect(0, 0, 1, 1);
		const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((c) => ((c / 255 + 0.055) / 1.055) ** 2.4);
		return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
	};
	const style = getComputedStyle(e), ground = getComputedStyle(e.closest(".card, .bar, body")).backgroundColor;
	const [ink, paper] = [luminance(style.color), luminance(ground, style.backgroundColor)];
	return Math.max(ink / paper, paper / ink) < 4.5;
}).map((e) => e.textContent)`

func testFindingANode(browser context.Context, t *testing.T) {
	const places = `$$("#map .node").map((e) => e.getAttribute("transform"))`
	page := testbrowser.Open(browser, t, newSite(t, thirtyNodes(1)).url)
	page.Expect(`new Set($$("#map .node .name").map((e) => e.textContent)).size`, "30")
	page.Expect(`$$("#nodes tbody tr").length`, "30")
	first := page.Eval(places)

	page = testbrowser.Open(browser, t, newSite(t, thirtyNodes(2)).url)
	page.Expect(places, first)
	page.Capture("thirty")
	page.Eval(`$("#filter").focus()`)
	page.Press("open")
	page.Shows("#functions", "No function matches")
	page.Press(strings.Repeat(kb.Backspace, 4) + "to-warehouse-S")
	page.Expect(`$$("#map .found .name").map((e) => e.textContent)`, "porto-warehouse-south-gateway-01")
	page.Expect(`$$("#nodes tbody tr, #functions tbody tr").map((e) => e.dataset.key)`, "echo.openfaas-fn,porto-warehouse-south-gateway-01")
	page.Capture("found")
}

func testTrouble(browser context.Context, t *testing.T) {
	page := testbrowser.Open(browser, t, newSite(t, troubles).url)
	page.Expect(`$$("#functions .pill").map((e) => e.textContent)`, "Not starting,Missing target,Missing target,Update failing,On target")
	page.Shows("#functions", "13 requests wait for it", "0.031", "com.openfaas.scale.min has no effect", "300m / 200m 40 ms/s")
	page.Expect(faint, "")
	page.Capture("trouble")
	page.Prefer("dark")
	page.Expect(faint, "")
	page.Prefer("light")

	page.Resize(390, 740)
	page.Shows("#functions [data-key^=rare]", "/ 100 ms", "100%")
	page.Expect(scrollsSideways+` || $("#functions").scrollWidth > $("#functions").clientWidth`, "false")
	page.Capture("trouble-narrow")
	page.Eval(`$("#totals a").click()`)
	page.Expect(`$$("#functions tbody tr").length`, "4")

	page.Eval(`$("#functions [data-key^=updated] a").focus()`)
	scroll := page.Eval("scrollY")
	page.Press(kb.Enter)
	page.Shows("#facts", "Update failing", "updated:1 serves, not updated:2")
	page.Shows("#verdict", "no such table")
	page.Capture("update-narrow")
	page.Eval("history.back()")
	page.Expect(`[document.activeElement.textContent, scrollY]`, "updated,"+scroll)

	page.Resize(1440, 900)
	page.Eval(`location.hash = "#/functions/rare"`)
	page.Expect(`$$("#chart-late .lone").length`, "5")
	page.Shows("#chart-rate", "arriving 0.031/s")
	page.Capture("rare")
}

func testInvoke(browser context.Context, t *testing.T) {
	const draft = `["verb", "path", "headers", "payload"].map((name) => $("#invoke")[name].value)`
	s := newSite(t, troubles)
	page := testbrowser.Open(browser, t, s.url+"#/functions/well")
	page.Shows("#invoke", "The request enters")
	page.Eval(`$("#invoke").verb.focus()`)
	page.Press("DE" + kb.Tab + "all" + kb.Tab + kb.Tab + "body" + kb.Tab + "X-Go-To: https://example.test/next")
	page.Eval(`$("#invoke").send.click()`)
	page.Shows("#reply-head", "302 Found to https://example.test/next")
	page.Capture("redirect")

	page.Eval(`location.hash = "#/functions/rare"`)
	page.Expect(draft, "GET,,,")
	page.Eval("history.back()")
	page.Expect(draft, "DELETE,all,X-Go-To: https://example.test/next,body")

	page.Shows("#invoke", "The request enters")

	// A gateway with no relay is called from the browser.
	s.outage.Store(new(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/ui/api/call" {
			Handler(nil).ServeHTTP(w, r)
		} else {
			http.Error(w, r.Header.Get("X-Go-To"), http.StatusTeapot)
		}
	})))
	page.Eval(`$("#invoke").send.click()`)
	page.Shows("#reply-head", "418")
}

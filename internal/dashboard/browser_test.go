package dashboard

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/faas-neptune/faas-neptune/internal/testenv"
)

var screenshots = flag.String("screenshots", "", "`directory` to save a picture of each state in")

// startBrowser returns the context of a headless Chromium, which tabs share.
func startBrowser(t *testing.T) context.Context {
	t.Helper()
	var path string
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path == "" {
			path, _ = exec.LookPath(name)
		}
	}
	if path == "" {
		testenv.Lacks(t, "no chromium on PATH")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WSURLReadTimeout(time.Minute))
	allocator, stopAllocator := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(func() { stop(); stopAllocator() })
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// tab is a page under test. A script error or a breach of the page's security
// policy fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(browser context.Context, t *testing.T, url string) tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	page, console, done := tab{t, ctx}, chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range console {
			if err != nil {
				return
			}
			if message.IsException() || message.Source == "security" {
				t.Errorf("console: %v", message)
			}
		}
	}()
	t.Cleanup(func() { cancel(); closeTab(); <-done })
	page.resize(1440, 900)
	page.prefer("light")
	page.do(chromedp.Navigate(url))
	return page
}

func (p tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func (p tab) resize(width, height int64) { p.do(chromedp.EmulateViewport(width, height)) }

// prefer sets the system's colour scheme. It also stops animations, which cost
// CPU and change no outcome.
func (p tab) prefer(scheme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"},
	}})
	if err != nil {
		p.t.Fatal(err)
	}
}

// eval returns a script's result as text. In it, $ and $$ select elements.
func (p tab) eval(script string) string {
	p.t.Helper()
	const wrapper = `(async ($, $$) => String(await (%s)))((s) => document.querySelector(s), (s) => [...document.querySelectorAll(s)])`
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](fmt.Sprintf(wrapper, script), chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatalf("%s: %v", script, err)
	}
	return result
}

func (p tab) await(script, want string, matches func(got string) bool) {
	p.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		got := p.eval(script)
		if matches(got) {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("%s\n got: %s\nwant: %s", script, got, want)
		}
	}
}

// expect waits until a script gives a result.
func (p tab) expect(script, want string) {
	p.t.Helper()
	p.await(script, want, func(got string) bool { return got == want })
}

// shows waits until a visible element holds each text, with white space evened out.
func (p tab) shows(selector string, texts ...string) {
	p.t.Helper()
	script := fmt.Sprintf(`$$(%q).filter((e) => e.checkVisibility()).map((e) => e.innerText ?? e.textContent).join(" ")`, selector)
	for _, text := range texts {
		p.await(script, text, func(got string) bool { return strings.Contains(strings.Join(strings.Fields(got), " "), text) })
	}
}

func (p tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

func (p tab) capture(name string) {
	p.t.Helper()
	if *screenshots == "" {
		return
	}
	picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.WriteFile(filepath.Join(*screenshots, name+".png"), picture, 0o644)
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

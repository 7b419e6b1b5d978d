// Package testbrowser drives a page in a real, headless Chromium.
package testbrowser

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

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
)

var screenshots = flag.String("screenshots", "", "`directory` to save a picture of each state in")

// Start returns the context of a browser, which tabs share. It can reach only the
// one address.
func Start(t *testing.T, address string) context.Context {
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
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE "+address), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WSURLReadTimeout(time.Minute))
	allocator, stopAllocator := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(func() { stop(); stopAllocator() })
	if err := chromedp.Do(browser); err != nil {
		t.Fatal(err)
	}
	return browser
}

// Tab is a page under test. A script error or a breach of the page's security
// policy fails the test.
type Tab struct {
	t   *testing.T
	ctx context.Context
}

// Open loads a page in a new tab, which is light and 1440 by 900 pixels.
func Open(browser context.Context, t *testing.T, url string) Tab {
	t.Helper()
	ctx, closeTab := chromedp.NewContext(browser)
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	page, console, done := Tab{t, ctx}, chromedp.Console(ctx), make(chan struct{})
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
	page.Resize(1440, 900)
	page.Prefer("light")
	page.do(chromedp.Navigate(url))
	return page
}

func (p Tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

// Resize sets the size of the window.
func (p Tab) Resize(width, height int64) { p.do(chromedp.EmulateViewport(width, height)) }

// Prefer sets the system's colour scheme. It also stops animations, which cost
// CPU and change no outcome.
func (p Tab) Prefer(scheme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"},
	}})
	if err != nil {
		p.t.Fatal(err)
	}
}

// Eval returns a script's result as text. In it, $ and $$ select elements.
func (p Tab) Eval(script string) string {
	p.t.Helper()
	const wrapper = `(async ($, $$) => String(await (%s)))((s) => document.querySelector(s), (s) => [...document.querySelectorAll(s)])`
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](fmt.Sprintf(wrapper, script), chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatalf("%s: %v", script, err)
	}
	return result
}

func (p Tab) await(script, want string, matches func(got string) bool) {
	p.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(50 * time.Millisecond) {
		got := p.Eval(script)
		if matches(got) {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("%s\n got: %s\nwant: %s", script, got, want)
		}
	}
}

// Expect waits until a script gives a result.
func (p Tab) Expect(script, want string) {
	p.t.Helper()
	p.await(script, want, func(got string) bool { return got == want })
}

// Shows waits until a visible element holds each text, with white space evened out.
func (p Tab) Shows(selector string, texts ...string) {
	p.t.Helper()
	script := fmt.Sprintf(`$$(%q).filter((e) => e.checkVisibility()).map((e) => e.innerText ?? e.textContent).join(" ")`, selector)
	for _, text := range texts {
		p.await(script, text, func(got string) bool { return strings.Contains(strings.Join(strings.Fields(got), " "), text) })
	}
}

// Press types keys into whatever has the focus.
func (p Tab) Press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// Capture saves a picture of the whole page, if the flag -screenshots is set.
func (p Tab) Capture(name string) {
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

package testbed

import (
	"fmt"
	"regexp"
	"testing"
	"time"
)

// Patience is how long [Eventually] waits. It is no speed target: it only has to
// outlast a busy machine.
const Patience = 90 * time.Second

// Eventually polls until check returns nil, and otherwise fails the test with
// its last error.
func Eventually(tb testing.TB, what string, check func() error) {
	tb.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			tb.Fatalf("waited %v until %s: %v", Patience, what, err)
		}
		time.Sleep(pause)
	}
}

// MatchAll returns an error that names the first pattern that the text lacks.
func MatchAll(text string, patterns ...string) error {
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("nothing matches %q in:\n%s", pattern, text)
		}
	}
	return nil
}

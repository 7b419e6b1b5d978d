// Package testenv holds the rule for a test that needs more than Go: on a user's
// machine it may skip, and in CI it must run.
package testenv

import (
	"os"
	"strconv"
	"testing"
)

// Lacks ends a test for want of something that a machine may not have. It skips
// the test with the reason, or fails it where the variable CI is true.
func Lacks(tb testing.TB, reason string) {
	tb.Helper()
	if ci, _ := strconv.ParseBool(os.Getenv("CI")); ci {
		tb.Fatal("CI must be able to run this test: " + reason)
	}
	tb.Skip(reason)
}

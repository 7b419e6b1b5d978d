package shop

import (
	"crypto/sha256"
	"net/http"
	"runtime"
	"time"
)

// ballast makes a function as heavy as the one that it stands for in a benchmark.
type ballast struct{ cpu, wait time.Duration }

func (b ballast) on(function http.Handler) http.Handler {
	if b == (ballast{}) {
		return function
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		burn(b.cpu)
		select {
		case <-time.After(b.wait):
			function.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
}

// burn computes until it has had the given CPU time, which takes longer on a busy
// CPU. It does so in slices, each on one thread, so that requests that wait for their
// turn hold no thread. Reading the clock is part of a slice, so the total is exact.
func burn(cpu time.Duration) {
	const slice = time.Millisecond
	var block [16 << 10]byte
	for cpu > 0 {
		runtime.LockOSThread()
		began, spent := threadTime(), time.Duration(0)
		for ; spent < min(cpu, slice); spent = threadTime() - began {
			sum := sha256.Sum256(block[:])
			copy(block[:], sum[:])
		}
		cpu -= spent
		runtime.UnlockOSThread()
	}
}

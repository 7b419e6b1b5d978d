package cgroup

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
)

// pressure reads the time during which some thread of the group waited for a CPU, from
// the kernel's pressure stall information. Kernels may have that turned off.
func (g Group) pressure() (waited time.Duration, known bool) {
	// On a version 1 host, not every runtime gives a container a version 2 group too.
	if filepath.Base(g.stalls) != filepath.Base(g.cpu) {
		return 0, false
	}
	text, _ := read(g.stalls, "cpu.pressure")
	some, _, _ := strings.Cut(text, "\n")
	_, total, _ := strings.Cut(some, "total=")
	micros, err := strconv.ParseInt(total, 10, 64)
	return time.Duration(micros) * time.Microsecond, err == nil
}

// RunQueue tells how long a group has waited for CPU, on any kernel. The zero value is
// ready to use, for one group.
type RunQueue struct {
	mu sync.Mutex
	// threads holds each thread's wait at the last reading, and total all that was seen.
	threads map[string]time.Duration
	total   time.Duration
}

// Waited returns the group's pressure. Where there is none, it adds up the time that
// the threads have spent on a run queue. That counts twice when two wait at once, and
// misses a thread that came and went between two calls.
func (q *RunQueue) Waited(g Group) time.Duration {
	if waited, known := g.pressure(); known {
		return waited
	}
	file := "tasks"
	if g.unified {
		file = "cgroup.threads"
	}
	ids, _ := read(g.cpu, file)
	q.mu.Lock()
	defer q.mu.Unlock()
	threads := map[string]time.Duration{}
	for id := range strings.FieldsSeq(ids) {
		var ran, waited time.Duration
		stat, _ := read("/proc/"+id, "schedstat")
		if _, err := fmt.Sscan(stat, &ran, &waited); err == nil {
			threads[id] = waited
			q.total += max(waited-q.threads[id], 0)
		}
	}
	q.threads = threads
	return q.total
}

//go:build cluster && linux

package cluster_test

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
	"github.com/faas-neptune/faas-neptune/test/internal/testbed"
)

const clock = "15:04:05.000"

// entry is a line of a log, or an Event.
type entry struct {
	at           time.Time
	source, text string
}

func (e entry) String() string { return e.at.Local().Format(clock) + " " + e.source + ": " + e.text }

// logFiles holds the containers' logs open, straight from the nodes' disks. So
// they can be read when a pod is gone, or the API server is.
type logFiles struct {
	mu    sync.Mutex
	files map[string]*os.File
}

var podLogs = logFiles{files: map[string]*os.File{}}

func (l *logFiles) follow(ctx context.Context) {
	for ctx.Err() == nil {
		l.open()
		time.Sleep(500 * time.Millisecond)
	}
}

func (l *logFiles) open() {
	l.mu.Lock()
	defer l.mu.Unlock()
	// The last three are NAMESPACE_POD_UID, the container, and its run.
	paths, _ := filepath.Glob(filepath.Join(os.Getenv(site.DirVariable), "n?/var/log/pods/*/*/*.log"))
	for _, path := range paths {
		if l.files[path] == nil {
			l.files[path], _ = os.Open(path) // it may be gone already
		}
	}
}

// since returns what was logged from a time on, by the containers whose
// NAMESPACE/POD/CONTAINER matches.
func (l *logFiles) since(began time.Time, containers *regexp.Regexp) (entries []entry) {
	l.open()
	l.mu.Lock()
	defer l.mu.Unlock()
	for path, file := range l.files {
		parts := strings.Split(path, "/")
		node, pod, container := parts[len(parts)-7], strings.Split(parts[len(parts)-3], "_"), parts[len(parts)-2]
		if file == nil || !containers.MatchString(pod[0]+"/"+pod[1]+"/"+container) {
			continue
		}
		content, _ := io.ReadAll(io.NewSectionReader(file, 0, math.MaxInt64))
		for line := range strings.Lines(string(content)) {
			// A line has its time, its stream and a flag before the text.
			fields := strings.SplitN(strings.TrimSpace(line), " ", 4)
			if at, _ := time.Parse(time.RFC3339Nano, fields[0]); len(fields) == 4 && at.After(began) {
				entries = append(entries, entry{at, node + "/" + pod[1], fields[3]})
			}
		}
	}
	return entries
}

var (
	platformContainers = regexp.MustCompile("^" + platformNamespace + "/|/neptune-sidecar$")
	crash              = regexp.MustCompile(`^(panic|fatal error): |panic serving`)
	logTime            = regexp.MustCompile(`^time=\S+ `)
)

// witness fails a test during which the platform crashes. For a test that has
// failed, it tells what happened in the cluster.
func (c cluster) witness(tb testing.TB) {
	tb.Helper()
	began := time.Now()
	tb.Cleanup(func() {
		entries := podLogs.since(began, platformContainers)
		if i := slices.IndexFunc(entries, func(e entry) bool { return crash.MatchString(e.text) }); i >= 0 {
			tb.Error(entries[i])
		}
		if tb.Failed() || os.Getenv("NEPTUNE_CLUSTER_LOGS") != "" {
			c.testify(tb, append(entries, c.events(tb, began)...))
		}
	})
}

func (c cluster) testify(tb testing.TB, entries []entry) {
	tb.Helper()
	slices.SortStableFunc(entries, func(a, b entry) int { return a.at.Compare(b.at) })
	var lines []string
	for _, e := range entries {
		e.text = logTime.ReplaceAllString(e.text, "")
		lines = append(lines, e.String())
	}
	folder := filepath.Join(*programs, "logs")
	file := filepath.Join(folder, strings.ReplaceAll(tb.Name(), "/", "-")+".log")
	must(tb, os.MkdirAll(folder, 0o755))
	must(tb, os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o644))
	if !tb.Failed() {
		return
	}
	const shown = 150
	if len(lines) > 2*shown {
		lines = slices.Concat(lines[:shown], []string{"..."}, lines[len(lines)-shown:])
	}
	tb.Logf("The platform's logs and the cluster's Events, all of which are in %s:\n%s", file, strings.Join(lines, "\n"))
	for _, kinds := range []string{"nodes,pods", "neptune,leases"} {
		state, err := try("", "kubectl", "get", kinds, "--all-namespaces", "--output=wide", "--request-timeout=10s")
		tb.Log("\n"+state, err)
	}
	pressure, _ := os.ReadFile("/proc/loadavg")
	tb.Logf("The machine's load: %s", pressure)
}

// events leaves out the routine steps of each pod's start, and what the platform
// has logged as well.
func (c cluster) events(tb testing.TB, began time.Time) (entries []entry) {
	tb.Helper()
	list, err := c.Kube.CoreV1().Events("").List(lasting(tb), metav1.ListOptions{})
	if err != nil {
		return []entry{{time.Now(), "Events", err.Error()}}
	}
	for _, event := range list.Items {
		at, about := cmp.Or(event.LastTimestamp.Time, event.EventTime.Time), event.InvolvedObject
		routine := slices.Contains([]string{"Pulling", "Pulled", "Created", "ResizeStarted", "ResizeCompleted"}, event.Reason)
		if at.After(began.Add(-time.Second)) && !routine && slices.Contains([]string{"Pod", "Node", "DaemonSet", "ReplicaSet"}, about.Kind) {
			entries = append(entries, entry{at, about.Kind + " " + about.Name, event.Reason + ": " + event.Message})
		}
	}
	return entries
}

// note logs a step with the time, to be read beside the platform's logs.
func note(tb testing.TB, step string) time.Time {
	tb.Helper()
	now := time.Now()
	tb.Log(now.Format(clock), step)
	return now
}

func failures(results testbed.Results) testbed.Results {
	failed := slices.DeleteFunc(slices.Clone(results), func(r testbed.Result) bool { return r.Err == nil })
	slices.SortFunc(failed, func(a, b testbed.Result) int { return a.Due.Compare(b.Due) })
	return failed
}

func listFailures(results testbed.Results) string {
	var list strings.Builder
	failed := failures(results)
	for i, result := range failed {
		if i < 8 || i >= len(failed)-4 {
			fmt.Fprintf(&list, "sent at %s, failed after %v: %s\n", result.Due.Format(clock), result.Took.Round(time.Millisecond), strings.TrimSpace(result.Err.Error()))
		}
	}
	return list.String()
}

func slowest(results testbed.Results) (took time.Duration) {
	for _, result := range results {
		took = max(took, result.Took)
	}
	return took.Round(time.Millisecond)
}

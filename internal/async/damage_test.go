package async

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	streamFiles = "jetstream/$G/streams/" + streamName
	blockFile   = streamFiles + "/msgs/1.blk"
)

func files(t *testing.T, dir, pattern string) []string {
	t.Helper()
	return must(filepath.Glob(filepath.Join(dir, pattern)))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func copyOf(t *testing.T, dir string) string {
	t.Helper()
	to := t.TempDir()
	check(t, os.CopyFS(to, os.DirFS(dir)))
	return to
}

// runAll starts a queue on a folder, and returns the bodies that its calls had.
func runAll(t *testing.T, dir string) (r *rig, bodies []string) {
	t.Helper()
	ran := make(chan string, 100)
	r = start(t, Config{Dir: dir}, func(_ http.ResponseWriter, r *http.Request) { ran <- read(r).body })
	r.settle()
	for len(ran) > 0 {
		bodies = append(bodies, <-ran)
	}
	slices.Sort(bodies)
	return r, bodies
}

func TestEveryCallThatCanBeReadRunsAndTheOthersAreCounted(t *testing.T) {
	t.Parallel()
	// One call has finished, and nine wait. The last has its body in a file.
	whole, started := t.TempDir(), make(chan message, 10)
	r := start(t, Config{Dir: whole, Concurrency: 1}, func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/function/f.") {
			stall(started)(w, r)
		}
	})
	for i := range 8 {
		r.call("f", fmt.Sprint("call-", i))
	}
	r.call("g", "finished")
	eventually(t, "one has finished", func() bool { return r.queue.backlog.snapshot()[functionID("g")].calls == 0 })
	r.call("f", "call-8"+strings.Repeat(" ", int(inlineBody)))
	take(t, started)
	r.stop()

	flipAt := func(text string, offset int) func([]byte) []byte {
		return func(data []byte) []byte { data[bytes.Index(data, []byte(text))+offset] ^= 0xff; return data }
	}
	cutAfter := func(text string, offset int) func([]byte) []byte {
		return func(data []byte) []byte { return data[:bytes.Index(data, []byte(text))+len(text)+offset] }
	}
	const nextLength = len("call-0") + recordSum
	for name, c := range map[string]struct {
		file   string
		damage func([]byte) []byte // nil removes the file
		// left names the calls that run.
		left string
	}{
		"a byte of a record":    {blockFile, flipAt("call-4", 0), "01235678"},
		"a record's length":     {blockFile, flipAt("call-1", nextLength), "01345678"},
		"a finished record":     {blockFile, flipAt("finished", 0), "012345678"},
		"cut in a record":       {blockFile, cutAfter("call-5", 0), "01234"},
		"cut between records":   {blockFile, cutAfter("call-5", recordSum), "012345"},
		"a missing block":       {blockFile, nil, ""},
		"the stream's settings": {streamFiles + "/meta.inf", flipAt("NEPTUNE", 0), "012345678"},
		"a byte of a body":      {"bodies/*", flipAt("call-8", 100), "01234567"},
		"a missing body":        {"bodies/*", nil, "01234567"},
	} {
		for stop, alter := range map[string]func(ledger string) error{
			"after a stop":   func(string) error { return nil },
			"after a crash":  func(ledger string) error { return os.Truncate(ledger, must(os.Stat(ledger)).Size()-entrySize) },
			"with no ledger": os.Remove,
		} {
			t.Run(name+" "+stop, func(t *testing.T) {
				t.Parallel()
				dir := copyOf(t, whole)
				check(t, alter(ledgerPath(filepath.Join(dir, "jetstream"))))
				path := files(t, dir, c.file)[0]
				var damaged []byte
				if c.damage == nil {
					check(t, os.Remove(path))
				} else {
					damaged = c.damage(must(os.ReadFile(path)))
					check(t, os.WriteFile(path, damaged, 0o600))
				}

				r, bodies := runAll(t, dir)
				if left := strings.NewReplacer("call-", "", " ", "").Replace(strings.Join(bodies, "")); left != c.left {
					t.Errorf("the calls %q ran, want %q", left, c.left)
				}
				warnings := r.queue.Warnings()
				if want := "and " + callsWere(9-len(c.left)) + " lost"; len(warnings) != 1 || !strings.Contains(warnings[0], want) {
					t.Errorf("the warnings are %q, want %q", warnings, want)
				}
				kept := append(files(t, dir, "damaged-*/"+c.file), files(t, dir, "damaged-calls/*.body")...)
				if damaged != nil && (len(kept) != 1 || !bytes.Equal(must(os.ReadFile(kept[0])), damaged)) {
					t.Errorf("the damaged file is not kept as it was: %q", kept)
				}
			})
		}
	}

	t.Run("the consumers' state", func(t *testing.T) {
		t.Parallel()
		dir := copyOf(t, whole)
		for _, path := range files(t, dir, streamFiles+"/obs/*/o.dat") {
			state := must(os.ReadFile(path))
			state[3] ^= 0x40 // the sequence number up to which all is acknowledged
			check(t, os.WriteFile(path, state, 0o600))
		}
		r, bodies := runAll(t, dir)
		if warnings := r.queue.Warnings(); len(bodies) != 9 || !strings.Contains(fmt.Sprint(warnings), "0 calls were lost") {
			t.Errorf("%d calls ran, with the warnings %q", len(bodies), warnings)
		}
		check(t, os.RemoveAll(files(t, dir, "damaged-*")[0]))
		if warnings := r.queue.Warnings(); len(warnings) > 0 {
			t.Errorf("with the folder removed, the warnings are %q", warnings)
		}
	})

	for name, alter := range map[string]func(t *testing.T, dir, ledger string){
		"nothing": func(*testing.T, string, string) {},
		"a write that a crash cut short": func(t *testing.T, dir, ledger string) {
			check(t, os.Truncate(ledger, must(os.Stat(ledger)).Size()-entrySize))
			block := must(os.ReadFile(filepath.Join(dir, blockFile)))
			check(t, os.WriteFile(filepath.Join(dir, blockFile), append(block, block[:50]...), 0o600))
		},
		"a damaged ledger": func(t *testing.T, _, ledger string) {
			check(t, os.WriteFile(ledger, bytes.Repeat([]byte("garbage"), 20), 0o600))
		},
	} {
		t.Run(name+" costs nothing", func(t *testing.T) {
			t.Parallel()
			dir := copyOf(t, whole)
			alter(t, dir, ledgerPath(filepath.Join(dir, "jetstream")))
			if r, bodies := runAll(t, dir); len(bodies) != 9 || len(r.queue.Warnings()) > 0 {
				t.Errorf("%d calls ran, with the warnings %q", len(bodies), r.queue.Warnings())
			}
		})
	}
}

func TestAttemptsAreCountedAcrossARestart(t *testing.T) {
	t.Parallel()
	dir, started := t.TempDir(), make(chan message, 1)
	r := start(t, Config{Dir: dir, Drain: time.Hour}, func(w http.ResponseWriter, r *http.Request) {
		started <- read(r)
		w.WriteHeader(http.StatusInternalServerError)
	})
	state := world("a")
	retry := &state.Functions[functionID("f")].Retry
	retry.MinWait, retry.MaxWait = time.Hour, time.Hour
	r.state.Set(state)
	r.call("f", "")
	take(t, started)
	r.stop()
	start(t, Config{Dir: dir}, stall(started))
	wantHeaders(t, take(t, started), map[string]string{headerRetry: "1"})
}

// The folder was written by the first release: three calls, one of them with a
// body that would now get a file.
func TestTheFirstReleasesQueueOpensWhole(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	check(t, os.CopyFS(filepath.Join(dir, streamFiles), os.DirFS("testdata/format1")))
	r, bodies := runAll(t, dir)
	if want := []string{"first", "second", strings.Repeat("third", 1000)}; !slices.Equal(bodies, want) || len(r.queue.Warnings()) > 0 {
		t.Errorf("the calls %.20q ran, with the warnings %q", bodies, r.queue.Warnings())
	}
}

package async

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
	"github.com/faas-neptune/faas-neptune/model"
)

// smallDisk runs the test again in a mount namespace of its own. There it
// returns a 40 MiB file system. Outside, it returns "" once that run has passed.
func smallDisk(t *testing.T) string {
	t.Helper()
	const marker = "NEPTUNE_TEST_SMALL_DISK"
	if dir := os.Getenv(marker); dir != "" {
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=40m"); err != nil {
			testenv.Lacks(t, "cannot mount a small disk: "+err.Error())
		}
		return dir
	}
	var output bytes.Buffer
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	child.Env, child.Stdout, child.Stderr = append(os.Environ(), marker+"="+t.TempDir()), &output, &output
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:   syscall.CLONE_NEWUSER,
		Unshareflags: syscall.CLONE_NEWNS,
		UidMappings:  []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings:  []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	if err := child.Start(); err != nil {
		testenv.Lacks(t, "cannot mount a small disk: "+err.Error())
	}
	if err := child.Wait(); err != nil {
		t.Fatalf("%v\n%s", err, &output)
	}
	if bytes.Contains(output.Bytes(), []byte("--- SKIP")) {
		t.Skip(output.String())
	}
	return ""
}

func TestFullDiskGivesAClearErrorAndLosesNothing(t *testing.T) {
	t.Parallel()
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	callback, replies := inbox(t)
	var open atomic.Bool
	r := start(t, Config{Dir: filepath.Join(disk, "queue"), Concurrency: 1}, func(w http.ResponseWriter, r *http.Request) {
		if !open.Load() {
			proxy.Refuse(w, http.StatusServiceUnavailable, "starting")
			return
		}
		echo(w, r)
	})
	r.call("f", "first", headerCallback, callback)
	r.call("f", "second", headerCallback, callback)

	// Another program takes the reserve too, and the queue runs into the end.
	filler := filepath.Join(disk, "filler")
	if err := os.WriteFile(filler, make([]byte, 41<<20), 0o600); err == nil {
		t.Fatal("the disk did not fill")
	}
	r.want(r.send(http.MethodPost, "a", "f", "refused"), http.StatusInsufficientStorage, "no space left on the queue's disk")
	err := r.queue.use(t.Context(), func(s *session) error {
		ctx, done := s.store.exchange(t.Context())
		_, err := s.store.js.Publish(ctx, laneID{node: "a", function: functionID("g")}.prefix()+"id", make([]byte, 1<<16))
		return done(err)
	})
	if !errors.Is(err, model.ErrNoSpace) {
		t.Fatalf("a write past the check for room: %v", err)
	}

	if err := os.Remove(filler); err != nil {
		t.Fatal(err)
	}
	open.Store(true)
	eventually(t, "calls are accepted again", func() bool {
		return r.send(http.MethodPost, "a", "f", "third", headerCallback, callback).status == http.StatusAccepted
	})
	for seen := map[string]bool{}; !seen["first"] || !seen["second"] || !seen["third"]; {
		seen[take(t, replies).body] = true
	}
	r.settle()
}

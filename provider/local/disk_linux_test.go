package local

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testenv"
	"github.com/faas-neptune/faas-neptune/model"
)

// smallDisk mounts a megabyte in a helper's own namespaces, which needs no
// privilege, and returns the way to it through that helper.
func smallDisk(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	helper := exec.CommandContext(t.Context(), "unshare", "--map-root-user", "--mount",
		"sh", "-c", `mount -t tmpfs -o size=1m tmpfs "$0" && echo mounted && exec sleep 600`, dir)
	output, err := helper.StdoutPipe()
	must(t, err)
	helper.Stderr = helper.Stdout
	if err := helper.Start(); err != nil {
		testenv.Lacks(t, "cannot mount a small disk: "+err.Error())
	}
	t.Cleanup(func() { _ = helper.Wait() }) // it is killed
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "mounted\n" {
		testenv.Lacks(t, "cannot mount a small disk: "+line)
	}
	return fmt.Sprintf("/proc/%d/root%s", helper.Process.Pid, dir)
}

func TestAFullDiskIsNamedAndLosesNothingAcknowledged(t *testing.T) {
	disk, ctx := smallDisk(t), t.Context()
	r := open(t, func(config *Config) { config.DataDir = disk })
	must(t, r.CreateSecret(ctx, model.DefaultNamespace, "key", []byte("old")))
	in := r.run("f", withSecrets("key"))
	filler := filepath.Join(disk, "filler")
	wantError(t, os.WriteFile(filler, make([]byte, 2<<20), 0o600), syscall.ENOSPC)

	// The store's file has some room left in it.
	acknowledged := []string{"key"}
	var err error
	for i := 0; err == nil && i < 1000; i++ {
		name := fmt.Sprintf("s%03d", i)
		if err = r.CreateSecret(ctx, model.DefaultNamespace, name, []byte(name)); err == nil {
			acknowledged = append(acknowledged, name)
		}
	}
	wantError(t, err, model.ErrNoSpace, "nothing was changed", "free some")
	large := bytes.Repeat([]byte("x"), 100_000)
	wantError(t, r.UpdateSecret(ctx, model.DefaultNamespace, "key", large), model.ErrNoSpace)
	wantError(t, r.Update(ctx, function(t, "f", withEnv("large", string(large)))), model.ErrNoSpace)
	if got := tryCall(in, "/secret?key"); got != "old" {
		t.Errorf("the instance has a secret of %d bytes that was refused", len(got))
	}

	r = r.reopen() // while it is still full
	names, err := r.Secrets(ctx, model.DefaultNamespace)
	if err != nil || !slices.Equal(names, acknowledged) || r.state().Functions[in.Function].Revision != in.Revision {
		t.Errorf("secrets %v, want %v; functions %v; error %v", names, acknowledged, r.state().Functions, err)
	}
	must(t, os.Remove(filler))
	must(t, r.UpdateSecret(ctx, model.DefaultNamespace, "key", large))
	must(t, r.Close())
}

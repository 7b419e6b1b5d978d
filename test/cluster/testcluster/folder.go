//go:build cluster && linux

package main

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

// folder holds a cluster's files. Its first process keeps pidFile locked, so
// the number in that file is never that of some other process.
type folder string

const (
	pidFile = "site.pid"
	// The site tells "up" how its start went on this descriptor, and holds the
	// lock on the next.
	verdictFD = 3
	ready     = "ready"
)

var errNotRunning = errors.New("no test cluster is running; start one with scripts/test-cluster up")

func (f folder) path(names ...string) string {
	return filepath.Join(append([]string{string(f)}, names...)...)
}

// up starts the site in the background, and returns once the nodes are ready.
func (f folder) up() error {
	if _, err := f.sitePID(); err == nil {
		return errors.New("a test cluster is running already")
	}
	if err := f.down(); err != nil {
		return err
	}
	if err := os.MkdirAll(f.path("logs"), 0o700); err != nil {
		return err
	}
	lock, err := os.Create(f.path(pidFile))
	if err != nil {
		return err
	}
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return err
	}
	if err := f.makeCgroups(); err != nil {
		return fmt.Errorf("make cgroups: %w", err)
	}

	verdicts, verdict, err := os.Pipe()
	if err != nil {
		return err
	}
	cmd, err := f.command("site", "/proc/self/exe", string(f), "site")
	if err != nil {
		return err
	}
	cmd.Args[0] = "testcluster"
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + string(f)}
	cmd.ExtraFiles = []*os.File{verdict, lock}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWNET | syscall.CLONE_NEWNS}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("make namespaces, which needs root: %w", err)
	}
	verdict.Close()
	if _, err := fmt.Fprint(lock, cmd.Process.Pid); err != nil {
		return errors.Join(err, cmd.Process.Kill())
	}
	if text, _ := io.ReadAll(verdicts); string(text) != ready {
		return fmt.Errorf("the cluster did not start: %s\n%s", text, f.logTails())
	}
	return nil
}

// down ends the cluster, if there is one, and removes what it leaves.
func (f folder) down() error {
	if _, err := os.Stat(f.path(pidFile)); errors.Is(err, fs.ErrNotExist) {
		return nil // not a cluster's folder
	}
	if pid, err := f.sitePID(); err == nil {
		if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
			return err
		}
	}
	// A cgroup can be removed once its last process is gone.
	deadline := time.Now().Add(time.Minute)
	for err := f.removeCgroup(""); err != nil; err = f.removeCgroup("") {
		if time.Now().After(deadline) {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
	return os.RemoveAll(string(f))
}

func (f folder) sitePID() (int, error) {
	file, err := os.Open(f.path(pidFile))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, errNotRunning
	} else if err != nil {
		return 0, err
	}
	defer file.Close()
	if syscall.Flock(int(file.Fd()), syscall.LOCK_SH|syscall.LOCK_NB) == nil {
		return 0, errNotRunning
	}
	var pid int
	_, err = fmt.Fscan(file, &pid)
	return pid, err
}

// exec replaces this process with a command that runs in the site.
func (f folder) exec(command []string) error {
	pid, err := f.sitePID()
	if err != nil {
		return err
	}
	here, err := os.Getwd()
	if err != nil {
		return err
	}
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		name, _, _ := strings.Cut(strings.ToUpper(entry), "=")
		return strings.HasSuffix(name, "_PROXY") || name == "KUBECONFIG" || strings.HasPrefix(name, "HELM_")
	})
	env = append(env, "KUBECONFIG="+f.path(kubeconfigFile), "KUBECACHEDIR="+f.path("kubectl"), site.DirVariable+"="+string(f))
	// The folder is entered by name: nsenter's own option would keep the old mounts.
	enter := []string{"nsenter", "--target", strconv.Itoa(pid), "--net", "--mount", "--pid", "env", "--chdir", here}
	return f.enter(clientsCgroup, append(enter, command...), env)
}

// enter replaces this process with a command in one of the cluster's cgroups.
func (f folder) enter(cgroup string, command, env []string) error {
	if err := f.joinCgroup(cgroup); err != nil {
		return err
	}
	program, err := exec.LookPath(command[0])
	if err != nil {
		return err
	}
	return syscall.Exec(program, command, env)
}

// command prepares a program whose output goes to a log of the given name.
func (f folder) command(name, program string, args ...string) (*exec.Cmd, error) {
	log, err := os.OpenFile(f.path("logs", name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = string(f), log, log
	return cmd, nil
}

// start runs a program for as long as the site lives.
func (f folder) start(program string, args ...string) (*exec.Cmd, error) {
	cmd, err := f.command(program, program, args...)
	if err != nil {
		return nil, err
	}
	return cmd, cmd.Start()
}

func (f folder) logTails() string {
	var tails strings.Builder
	logs, _ := filepath.Glob(f.path("logs", "*.log"))
	for _, log := range logs {
		content, _ := os.ReadFile(log)
		lines := slices.Collect(strings.Lines(string(content)))
		fmt.Fprintf(&tails, "--- %s\n%s", filepath.Base(log), strings.Join(lines[max(0, len(lines)-6):], ""))
	}
	return tails.String()
}

package testdocker

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/leaf/cgroup"
)

//go:embed setup.sh
var setupScript string

const (
	engineLog    = "/run/dockerd.log"
	startTimeout = 2 * time.Minute
)

// runInit is process 1 of the namespaces. When it returns, the kernel ends all
// the others.
func runInit() (int, error) {
	if os.Getpid() != 1 {
		return 0, fmt.Errorf("%s is set outside the namespaces", stageVariable)
	}
	runtime.LockOSThread() // the cgroup namespace is this thread's, and its children's
	if err := furnish(); err != nil {
		return 0, err
	}
	if err := startEngine(); err != nil {
		log, _ := os.ReadFile(engineLog)
		return 0, fmt.Errorf("start dockerd: %w\n%s", err, log)
	}
	tests, err := again(context.Background(), testStage,
		"DOCKER_HOST=unix://"+socket, "DOCKER_CONFIG=/run/docker-config", "DOCKER_CERT_PATH=", "DOCKER_API_VERSION=")
	if err != nil {
		return 0, err
	}
	if err := tests.Start(); err != nil {
		return 0, err
	}
	for { // orphans are ours to reap
		var status syscall.WaitStatus
		pid, err := syscall.Wait4(-1, &status, 0, nil)
		if pid == tests.Process.Pid {
			return status.ExitStatus(), nil
		}
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return 0, err
		}
	}
}

// furnish joins the cgroups that were made for it, makes them the top of what it
// sees, and mounts what a machine has.
func furnish() error {
	var groups cgroup.Membership
	if err := json.Unmarshal([]byte(os.Getenv(groupsVariable)), &groups); err != nil {
		return err
	}
	for _, dir := range groups {
		if err := os.WriteFile(filepath.Join(dir, "cgroup.procs"), []byte("0"), 0); err != nil {
			return err
		}
	}
	if err := syscall.Unshare(syscall.CLONE_NEWCGROUP); err != nil {
		return fmt.Errorf("make a cgroup namespace: %w", err)
	}
	args := append([]string{"-euc", setupScript, "setup"}, slices.Sorted(maps.Keys(groups))...)
	if output, err := exec.Command("sh", args...).CombinedOutput(); err != nil {
		return fmt.Errorf("set up the namespaces: %w: %s", err, bytes.TrimSpace(output))
	}
	return nil
}

func startEngine() error {
	log, err := os.Create(engineLog)
	if err != nil {
		return err
	}
	defer log.Close()
	engine := exec.Command("dockerd", "--host=unix://"+socket, "--data-root=/run/docker-data",
		"--exec-opt=native.cgroupdriver=cgroupfs", "--iptables=false", "--ip6tables=false", "--ip-masq=false", "--bip=172.17.0.1/16")
	engine.Env = []string{"PATH=" + os.Getenv("PATH")} // no proxy
	engine.Stdout, engine.Stderr = log, log
	if err := engine.Start(); err != nil {
		return err
	}
	client := http.Client{Timeout: startTimeout, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) },
	}}
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(50 * time.Millisecond) {
		reply, err := client.Get("http://docker/_ping")
		if err == nil {
			return reply.Body.Close()
		}
		if pid, _ := syscall.Wait4(engine.Process.Pid, nil, syscall.WNOHANG, nil); pid > 0 || time.Now().After(deadline) {
			return err
		}
	}
}

//go:build cluster && linux

// Command testcluster runs the cluster that package site describes. It needs
// root, and is meant to be called by scripts/test-cluster.
//
// Everything runs under one process, the first of a PID namespace, and all
// mounts and links are in namespaces below it. When that process ends, by any
// means, only empty cgroups and one folder are left, and "down" removes those.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

const usage = `usage: testcluster DIR up | down | running | exec COMMAND [ARG...] | push NAME:TAG PROGRAM [PROGRAM...]`

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "testcluster:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) < 2 || !filepath.IsAbs(args[0]) {
		return errors.New(usage)
	}
	dir, verb, args := folder(args[0]), args[1], args[2:]
	switch {
	case verb == "up":
		return dir.up()
	case verb == "down":
		return dir.down()
	case verb == "running":
		_, err := dir.sitePID()
		return err
	case verb == "exec" && len(args) > 0:
		return dir.exec(args)
	case verb == "push" && len(args) > 1 && os.Getenv(site.DirVariable) != "":
		return push(args[0], args[1:])
	// The rest are steps of "up".
	case verb == "site" && os.Getpid() == 1:
		return dir.runSite(context.Background())
	case verb == "enter" && len(args) > 1:
		return dir.enter(args[0], args[1:], os.Environ())
	}
	return errors.New(usage)
}

func push(tag string, programs []string) error {
	image, err := site.Registry().Push(context.Background(), tag, site.Image(programs...))
	fmt.Println(image)
	return err
}

// pushPause supplies the image that holds a pod's namespaces open.
func pushPause(ctx context.Context) error {
	_, err := site.Registry().Push(ctx, "pause:1", testimage.Spec{
		Programs:   map[string]string{"/busybox": "/bin/busybox"},
		Entrypoint: []string{"/busybox", "sleep", "2147483647"},
	})
	return err
}

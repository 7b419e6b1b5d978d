//go:build cluster && linux

// Package site describes the test cluster to those who run inside it.
//
// The cluster is real Kubernetes on one machine. Its control plane, registries
// and DNS live in a network namespace, the site, which routes between the nodes
// and has no route out. Each node is a kubelet and a containerd in namespaces of
// its own. Only the distance between nodes and the GPU are emulated.
package site

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/internal/testrig/testimage"
)

// The site's own address, and what listens on it.
const (
	IP          = "10.77.0.1"
	APIServer   = IP + ":6443"
	ControlAddr = IP + ":7000"
)

// DirVariable is set to the cluster's folder for every command run inside it.
const DirVariable = "NEPTUNE_CLUSTER_INSIDE"

// Registry is open to all.
func Registry() testimage.Registry { return testimage.Registry{Host: IP + ":5000"} }

// PrivateRegistry wants a password.
func PrivateRegistry() testimage.Registry {
	return testimage.Registry{Host: IP + ":5001", Login: testimage.Login{User: "tester", Password: "pull-me"}}
}

// Node is one of the cluster's nodes. Its number is the third byte of its own
// address and of its pods'.
type Node byte

// The nodes. Only N3 has a GPU.
const (
	N1 Node = iota + 1
	N2
	N3
)

// Nodes returns them all.
func Nodes() []Node { return []Node{N1, N2, N3} }

// Named returns the node with a name, or 0.
func Named(name string) Node {
	return Node(1 + slices.IndexFunc(Nodes(), func(n Node) bool { return n.String() == name }))
}

// String is the node's name, which is also that of the site's link to it.
func (n Node) String() string { return fmt.Sprintf("n%d", byte(n)) }

// IP is the node's address.
func (n Node) IP() netip.Addr { return netip.AddrFrom4([4]byte{10, 77, byte(n), 2}) }

// Pods is the range of its pods' addresses.
func (n Node) Pods() netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 244, byte(n), 0}), 24)
}

// SetDelay sets the round trip between two nodes, their pods included. Traffic
// between a node and the site is never delayed.
func SetDelay(ctx context.Context, a, b Node, rtt time.Duration) error {
	return control(ctx, fmt.Sprintf("/delay/%v/%v/%v", a, b, rtt))
}

// A Fault is something that befalls a whole node.
type Fault string

// The faults.
const (
	// Kill ends every process and takes the link away, as a power cut does. The
	// disk is kept, and the node boots when it is mended.
	Kill Fault = "kill"
	// Freeze stops every process. The kernel still accepts connections.
	Freeze Fault = "freeze"
	// Cut drops every packet to or from the node, without a word to the sender.
	Cut Fault = "cut"
)

// Break returns once the node has the fault. It can have one at a time.
func (n Node) Break(ctx context.Context, fault Fault) error {
	return control(ctx, fmt.Sprintf("/break/%v/%s", n, fault))
}

// Mend undoes the node's fault, if it has one.
func (n Node) Mend(ctx context.Context) error { return control(ctx, "/mend/"+n.String()) }

// StopAPIServer kills the API server. The scheduler and the controller manager go
// with it, as they do elsewhere on losing their leases.
func StopAPIServer(ctx context.Context) error { return control(ctx, "/apiserver/stop") }

// StartAPIServer returns once the API server is ready. It may be running already.
func StartAPIServer(ctx context.Context) error { return control(ctx, "/apiserver/start") }

func control(ctx context.Context, order string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+ControlAddr+order, nil)
	if err != nil {
		return err
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if text, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s: %s", order, reply.Status, text)
	}
	return nil
}

// Image describes an image laid out as the project's Dockerfiles do it. The
// first program is its entry point.
func Image(programs ...string) testimage.Spec {
	const bin = "/usr/local/bin"
	spec := testimage.Spec{
		Programs:   map[string]string{},
		Entrypoint: []string{path.Join(bin, path.Base(programs[0]))},
		Env:        []string{"PATH=" + bin},
		User:       "65532:65532",
	}
	for _, program := range programs {
		spec.Programs[path.Join(bin, path.Base(program))] = program
	}
	return spec
}

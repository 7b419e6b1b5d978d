package standalone

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"

	"github.com/faas-neptune/faas-neptune/model"
)

const loopback = "127.0.0.1"

// site is a node with its ports open.
type site struct {
	node           model.Node
	clients, peers net.Listener
}

type sites []site

// listen opens every node's ports. Peers always talk over loopback.
func listen(config Config) (opened sites, err error) {
	nodes := config.Topology.Nodes
	if len(nodes) == 0 {
		nodes = []model.Node{thisMachine()}
	}
	if last := config.Port + len(nodes) - 1; config.Port < 0 || last > 65535 {
		return nil, fmt.Errorf("port %d: use one from 1 to %d, or 0 for free ports", config.Port, 65536-len(nodes))
	}
	// All the gateways go first, so that no peer port takes one of their numbers.
	for k, node := range nodes {
		port := 0
		if config.Port != 0 {
			port = config.Port + k
		}
		clients, err := net.Listen("tcp", net.JoinHostPort(cmp.Or(config.Bind, loopback), strconv.Itoa(port)))
		if errors.Is(err, syscall.EADDRINUSE) {
			err = fmt.Errorf("port %d is in use: stop what listens there, or choose another with --port", port)
		}
		if err != nil {
			opened.close()
			return nil, fmt.Errorf("gateway of %s: %w", node.Name, err)
		}
		node.Ready, node.URL = true, gatewayURL(clients.Addr(), config.TLS != nil)
		opened = append(opened, site{node: node, clients: clients})
	}
	for k := range opened {
		if opened[k].peers, err = net.Listen("tcp", net.JoinHostPort(loopback, "0")); err != nil {
			opened.close()
			return nil, fmt.Errorf("peer port of %s: %w", opened[k].node.Name, err)
		}
		opened[k].node.PeerAddr = opened[k].peers.Addr().String()
	}
	return opened, nil
}

// gatewayURL returns a URL that works from this machine.
func gatewayURL(addr net.Addr, secure bool) string {
	host, port, _ := net.SplitHostPort(addr.String())
	if net.ParseIP(host).IsUnspecified() {
		host = loopback
	}
	if secure {
		return "https://" + net.JoinHostPort(host, port)
	}
	return "http://" + net.JoinHostPort(host, port)
}

func (s sites) nodes() []model.Node {
	nodes := make([]model.Node, len(s))
	for k := range s {
		nodes[k] = s[k].node
	}
	return nodes
}

func (s sites) close() {
	for _, site := range s {
		site.clients.Close()
		if site.peers != nil {
			site.peers.Close()
		}
	}
}

//go:build cluster && linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/faas-neptune/faas-neptune/test/cluster/internal/site"
)

const (
	podRange     = "10.244.0.0/16"
	serviceRange = "10.96.0.0/16"
	delayDevice  = "delay"
)

// startNetwork makes the site a router with a link to each node. What it would
// forward from one node to another takes a detour through the delay line.
func startNetwork() (*delayLine, error) {
	for setting, value := range map[string]string{"ip_forward": "1", "conf/all/rp_filter": "0", "conf/default/rp_filter": "0"} {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+setting, []byte(value), 0); err != nil {
			return nil, err
		}
	}
	line, err := startDelayLine()
	if err != nil {
		return nil, err
	}
	if err := ip("", fmt.Sprintf(`link set lo up
		address add %s/32 dev lo
		link set %[2]s txqueuelen 10000 up
		route add %[3]s dev %[2]s table 100
		route add 10.77.0.0/16 dev %[2]s table 100`, site.IP, delayDevice, podRange)); err != nil {
		return nil, err
	}
	for _, node := range site.Nodes() {
		if err := ip("", fmt.Sprintf("rule add iif %v lookup 100", node)); err != nil {
			return nil, err
		}
	}
	return line, nil
}

// plug gives a node a new network namespace, with a link to the site.
func plug(node site.Node) error {
	router := node.IP().Prev()
	if err := ip("", fmt.Sprintf(`netns add %[1]v
		link add %[1]v type veth peer name eth0 netns %[1]v
		address add %[2]v/24 dev %[1]v
		link set %[1]v up
		route add %[3]v via %[4]v`, node, router, node.Pods(), node.IP())); err != nil {
		return err
	}
	return ip(node.String(), fmt.Sprintf(`link set lo up
		address add %v/24 dev eth0
		link set eth0 up
		route add default via %v`, node.IP(), router))
}

func unplug(node site.Node) error {
	return ip("", fmt.Sprintf("link delete %[1]v\nnetns delete %[1]v", node))
}

// setCut drops all that crosses a node's link, or stops doing so.
func setCut(node site.Node, cut bool) error {
	if !cut {
		return script(fmt.Sprintf("delete table ip %v", node), "nft", "-f", "-")
	}
	return script(fmt.Sprintf(`table ip %[1]v {
		chain from { type filter hook prerouting priority 0; iifname %[1]v drop; }
		chain towards { type filter hook postrouting priority 0; oifname %[1]v drop; }
	}`, node), "nft", "-f", "-")
}

// setAPIServerSilent leaves the nodes' own programs with no answer when they dial
// the API server, as if its machine were down. Pods are still refused. A kubelet
// that is refused for a minute backs off so far that it takes two more to return.
func setAPIServerSilent(silent bool) error {
	rules := "add table ip apiserver\ndelete table ip apiserver\n"
	if silent {
		rules += fmt.Sprintf(`table ip apiserver {
			chain input { type filter hook input priority 0; ip saddr 10.77.0.0/16 ip saddr != %s tcp dport 6443 tcp flags syn drop; }
		}`, site.IP)
	}
	return script(rules, "nft", "-f", "-")
}

// ip runs commands of iproute2, one a line, in the site or in a node.
func ip(namespace, commands string) error {
	args := []string{"-batch", "-"}
	if namespace != "" {
		args = append([]string{"-netns", namespace}, args...)
	}
	return script(commands, "ip", args...)
}

func script(commands, program string, args ...string) error {
	cmd := exec.Command(program, args...)
	cmd.Stdin = strings.NewReader(commands + "\n")
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", program, err, output)
	}
	return nil
}

// delayLine takes packets from a TUN device and hands them back later. It does
// the work of netem, which not every kernel has.
type delayLine struct {
	tun *os.File
	// lanes has an entry for each pair of sender and receiver.
	lanes map[[2]site.Node]*lane
}

type lane struct {
	delay   atomic.Int64
	packets chan packet
}

type packet struct {
	due  time.Time
	data []byte
}

func startDelayLine() (*delayLine, error) {
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil, fmt.Errorf("open /dev/net/tun: %w", err)
	}
	request, err := unix.NewIfreq(delayDevice)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, fmt.Errorf("make a TUN device: %w", err)
	}
	line := &delayLine{tun: os.NewFile(uintptr(fd), "tun"), lanes: map[[2]site.Node]*lane{}}
	for _, from := range site.Nodes() {
		for _, to := range site.Nodes() {
			lane := &lane{packets: make(chan packet, 4096)}
			line.lanes[[2]site.Node{from, to}] = lane
			go line.deliver(lane)
		}
	}
	go line.receive()
	return line, nil
}

func (d *delayLine) set(a, b site.Node, rtt time.Duration) error {
	there, back := d.lanes[[2]site.Node{a, b}], d.lanes[[2]site.Node{b, a}]
	if there == nil {
		return fmt.Errorf("no link joins %v and %v", a, b)
	}
	there.delay.Store(int64(rtt / 2))
	back.delay.Store(int64(rtt / 2))
	return nil
}

func (d *delayLine) receive() {
	// These are the third bytes of an IPv4 header's two addresses.
	const headerSize, sender, receiver = 20, 14, 18
	buf := make([]byte, 1<<16)
	for {
		n, err := d.tun.Read(buf)
		if err != nil {
			panic(err) // ends the site, and tells why in its log
		}
		lane := d.lanes[[2]site.Node{site.Node(buf[sender]), site.Node(buf[receiver])}]
		if n < headerSize || buf[0]>>4 != 4 || lane == nil {
			continue
		}
		select {
		case lane.packets <- packet{time.Now().Add(time.Duration(lane.delay.Load())), bytes.Clone(buf[:n])}:
		default: // a full link drops
		}
	}
}

func (d *delayLine) deliver(lane *lane) {
	for packet := range lane.packets {
		time.Sleep(time.Until(packet.due))
		_, _ = d.tun.Write(packet.data) // a failure is one more lost packet
	}
}

package agent

import (
	"cmp"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// collector gives Prometheus the node's CPU and links. The router gives its traffic.
type collector struct {
	agent *Agent

	capacity, delay, reachable                            *prometheus.Desc
	ready, restarts, wanted, limit, cpu, throttled, bytes *prometheus.Desc
	reserved, waited                                      *prometheus.Desc
}

func newCollector(a *Agent) *collector {
	describe := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc(name, help, labels, prometheus.Labels{"node": a.config.Node})
	}
	instance := func(name, help string) *prometheus.Desc {
		return describe(name, help, "function_name", "instance_id", "device")
	}
	return &collector{
		agent:     a,
		capacity:  describe("neptune_node_cpu_capacity_cores", "CPU that the node has for functions."),
		delay:     describe("neptune_peer_delay_seconds", "Measured round trip to another node.", "peer"),
		reachable: describe("neptune_peer_reachable", "1 while another node answers probes.", "peer"),
		ready:     instance("neptune_instance_ready", "1 while the instance passes its readiness probe."),
		restarts:  instance("neptune_instance_restarts_total", "Times that the instance has been restarted."),
		wanted:    instance("neptune_instance_cpu_wanted_cores", "CPU that the instance's controller asks for."),
		limit:     instance("neptune_instance_cpu_limit_cores", "The most CPU that the instance may use: its quota, or else the node."),
		reserved:  instance("neptune_instance_cpu_reserved_cores", "CPU that the instance is sure to get."),
		waited:    instance("neptune_instance_cpu_waited_seconds_total", "Time spent waiting for CPU."),
		cpu:       instance("neptune_instance_cpu_seconds_total", "CPU time used."),
		throttled: instance("neptune_instance_cpu_throttled_seconds_total", "Time held back by the CPU limit."),
		bytes:     instance("neptune_instance_memory_bytes", "Memory in use."),
	}
}

func (c *collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{
		c.capacity, c.delay, c.reachable, c.ready, c.restarts, c.wanted, c.limit, c.cpu, c.throttled, c.bytes, c.reserved, c.waited,
	} {
		out <- desc
	}
}

func (c *collector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	counter := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, labels...)
	}
	state, _ := c.agent.config.State()
	node, found := state.Node(c.agent.config.Node)
	if found {
		gauge(c.capacity, node.CPU.Cores())
	}

	delays, unreachable := c.agent.prober.Peers()
	for _, name := range unreachable {
		gauge(c.reachable, 0, name)
	}
	for name, rtt := range delays {
		if !slices.Contains(unreachable, name) {
			gauge(c.reachable, 1, name)
			gauge(c.delay, rtt.Seconds(), name)
		}
	}

	reports := c.agent.manager.Report(time.Now())
	for _, instance := range state.Instances {
		if instance.Node != c.agent.config.Node {
			continue
		}
		report, ready := reports[instance.ID], 0.0
		if instance.Ready {
			ready = 1
		}
		labels := []string{instance.Function.String(), instance.ID, string(instance.Device)}
		gauge(c.ready, ready, labels...)
		counter(c.restarts, float64(instance.Restarts), labels...)
		gauge(c.wanted, report.Wanted.Cores(), labels...)
		limit := cmp.Or(report.Usage.Limit, report.Usage.Initial)
		if node.SharedCPU {
			limit = cmp.Or(limit, node.CPU)
		}
		gauge(c.limit, limit.Cores(), labels...)
		gauge(c.reserved, report.Reserved.Cores(), labels...)
		counter(c.waited, report.Usage.Waited.Seconds(), labels...)
		counter(c.cpu, report.Usage.CPU.Seconds(), labels...)
		counter(c.throttled, report.Usage.Throttled.Seconds(), labels...)
		gauge(c.bytes, float64(report.Usage.Memory), labels...)
	}
}

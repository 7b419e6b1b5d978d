// Package bench runs a scenario on the real platform: the gateways and
// controllers in this process, each instance a process in a cgroup, and
// links that add their delay. The load comes over HTTP from this process too.
package bench

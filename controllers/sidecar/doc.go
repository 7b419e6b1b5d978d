// Package sidecar proposes how much CPU to reserve for one instance.
//
// A [Policy] turns a series of observations into proposals. It reads no clock and does
// no I/O, so the same code runs in a node, in a sidecar container behind [Control], and
// in the simulator. The sidecar only proposes: the node's contention manager decides,
// and resizes.
package sidecar

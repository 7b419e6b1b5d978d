// Package router takes each invocation at one node to an instance.
//
// The node's plan gives every function a weighted choice of targets, each a node
// and a device. A request goes to the chosen target, and there to the least
// loaded instance. It crosses the network at most once: a node serves what a
// peer forwards on its own instances or hands it back, so nodes on different
// plans cannot loop it.
//
// Between plans the router handles faults and bursts itself. A target that cannot be reached is
// passed over for the nearest that can. A target with no room spills to the
// nearest with room, within the function's network delay, and after that
// requests queue, within bounds. With no target at all they wait for one. A
// request is sent a second time only if it cannot have run, or if its method is
// GET, HEAD or OPTIONS.
//
// An instance has no room at its max_inflight, or at the adaptive concurrency
// limit that limiter.go finds for it. The tuned numbers are in tuning.go.
//
// Requests read an immutable table, and wait for no controller.
package router

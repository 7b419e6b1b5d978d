// Package node is the contention manager: it alone sizes a node's instances.
//
// Each period it reads what the kernel says of every instance, asks the instance's
// sidecar policy for a proposal, and fits the proposals into the node as reservations.
// It does the same at once for a new instance, and for one whose requests pile up.
//
// Where the node's CPU is shared, it turns reservations into weights. The shortest
// response time gets the greatest weight. An instance loses weight while it uses CPU
// that is reserved for others, and gains weight while it gets less than its own. On any
// other node a reservation is a hard quota.
//
// Quotas, and weights that are Kubernetes requests, never add up to more than the node
// has, even for a moment: one instance grows only after another is seen to have shrunk.
// A node that shrinks, or a provider that starts an instance with a size of its own, is
// set right at the next step.
package node

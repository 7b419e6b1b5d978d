// Package rival holds models of three location-blind autoscalers: the Kubernetes
// HPA, Knative's and OpenFaaS's. They are written from those projects'
// documentation, and are not the real systems.
//
// A model takes the place of the community controller. It gives every instance
// of a function the same CPU request and no limit, puts a new one on the node with the
// most CPU free, and spreads every node's requests evenly over all instances.
// Knative's model samples the requests in flight at each step, where the real one
// averages them, so it is noisier in compressed time.
//
// Only the evaluation uses this package.
package rival

// Package sim runs a scenario in virtual time.
//
// The controllers are the real ones: the partition into communities, the
// community controller and its planner, the contention manager, the sidecar's
// policy and its meter. What they control is modelled, request by request: a
// router that follows the plan, links with a fixed delay, a CPU that is shared by
// weight, quotas that are refilled each period, and a GPU that serves one request at a time.
//
// Nodes never fail and never slow each other down. Communities share nothing,
// so each is simulated on its own, with a state that lists only its instances.
// The same scenario, policy and seed give the same requests and decisions.
package sim

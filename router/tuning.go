package router

import "time"

// The tunables of the router. Those of the limiter and the queue were chosen on the
// simulation in this package's tests, and checked by scripts/bench Overload.
const (
	// Concurrency limits, in requests in one instance.

	// minLimit leaves an instance a second request to work on while the first is replied to.
	minLimit = 2
	// maxLimit bounds the connections and memory that one instance can take, streams aside.
	maxLimit = 8192
	// minOverload is the least concurrency that counts as an overload. Below it,
	// ordinary bursts would be taken for one.
	minOverload = 8
	// A first limit is the concurrency divided by one of these. A stall gets the deeper
	// cut because its verdict waits for that many requests to end.
	slowdownCut = 2
	stallCut    = 4
	// maxGradient is the greatest factor by which one window moves the limit, up or down.
	maxGradient = 2.0
	// probeDepth is the share of its former value to which the limit must fall before the
	// fall is judged. The effect of a smaller one is lost in the noise of a window.
	probeDepth = 0.6
	// limitExpiry is how long a limit lasts once nothing reaches it. It outlasts the
	// gaps in a flood.
	limitExpiry = 2 * time.Second
	// watchdogLimitExpiry is how long a max_inflight that was inferred from a 429 is
	// kept. Inferring it again costs one refusal.
	watchdogLimitExpiry = 5 * time.Second

	// Measuring latency.

	// A window needs windowSamples requests and windowLength of time, so that neither
	// one odd request nor one pause of the scheduler decides it.
	windowSamples = 6
	windowLength  = 50 * time.Millisecond
	// baselineTolerance is the multiple of its baseline latency that an instance is always
	// allowed. At 2 as many requests wait as are served, so it is never idle.
	baselineTolerance = 2
	// The baseline's moving averages give each request these weights. Latency follows
	// within a few requests, and concurrency slowly enough to ignore a burst.
	latencyWeight     = 1.0 / 4
	concurrencyWeight = 1.0 / 64
	// usualMargin is the number of requests by which concurrency varies by chance.
	usualMargin = 2

	// Detecting overload.

	// slowdownGrowth is the factor by which concurrency and latency must both have grown.
	// It is beyond the chance variation of a steady load.
	slowdownGrowth = 1.3
	// steadyLatencies is how many mean latencies must pass without such growth for a slow
	// function to count as steady. Concurrency takes one to settle.
	steadyLatencies = 2
	// stallLatencies is how many target latencies must pass, with no request ending within
	// one, to make a stall. At the default set point, that is the response time.
	stallLatencies = 2
	// stallBackoff is how long stalls are ignored after a probe that timed out. Each
	// probe delays requests, and a slow database stays slow for a while.
	stallBackoff = time.Minute
	// frozenAfter is how long a busy instance may end no request before others are
	// preferred. It is well above a pause for garbage collection.
	frozenAfter = time.Second
	// burstFactor is the multiple of its usual concurrency from which an instance may be
	// passed over, so that steady load stays where the plan put it.
	burstFactor = 2

	// Queueing.

	// maxQueue bounds the memory of one group's queue, and of the requests that wait for
	// one function to start.
	maxQueue = 4096
	// A burst may wait for burstWaits response times, and at least minBurstWait. More CPU
	// or a new plan is seconds away, and a late reply is better than none.
	burstWaits   = 4
	minBurstWait = 2 * time.Second
	// In a sustained overload a request may wait for this share of the response time,
	// which with the default set point leaves it in time.
	overloadWaitShare = 0.25
	// A function with no response time gets these in place of a set point and of that
	// share. They are delays that a person still accepts.
	bestEffortLatency      = 500 * time.Millisecond
	bestEffortOverloadWait = time.Second
	// An overload is sustained once the queue has been congested for sustainedAfter, which
	// gives the CPU controller one period to answer. It ends after calmAfter without
	// congestion, which outlasts the second for which a refused client stays away.
	sustainedAfter = 6 * time.Second
	calmAfter      = 1500 * time.Millisecond
	// A growing queue is congested once its wait exceeds this share of the longest allowed.
	// Otherwise a best-effort queue would grow to a minute before it was shortened.
	congestedShare = 1.0 / 8
	// A queued request is shed when its predicted wait is shedFactor times the longest
	// allowed, and leaves when its real wait is expiryFactor times that. The margins
	// keep an error in the prediction from refusing a request that was let in.
	shedFactor   = 1.5
	expiryFactor = 2
	// A service rate is known after minCompletions. Half of its history is dropped once that
	// holds rateMemory and rateCompletions, so that it follows a change of CPU.
	minCompletions  = 4
	rateCompletions = 16
	rateMemory      = time.Second

	// Retrying and failing over.

	// maxRepeats bounds how often a safe request is sent again after it may have run,
	// since it may be what kills the instances. The nth repeat waits n times
	// repeatDelay, for a dying process to close its listener.
	maxRepeats  = 2
	repeatDelay = 20 * time.Millisecond
	// maxSpills bounds the peers that one request asks for room. Each costs a round trip.
	maxSpills = 2
	// A target is skipped for this long after it could not be reached, had no instance, or
	// had no room. The sooner a cause tends to pass, the shorter its back-off.
	downBackoff   = 250 * time.Millisecond
	absentBackoff = 100 * time.Millisecond
	fullBackoff   = 50 * time.Millisecond
	// peerDialTimeout covers a TLS handshake on a slow link, with one lost packet.
	peerDialTimeout = 3 * time.Second
	// peerGrace is added to a peer's own time limits, so that its answer comes first.
	peerGrace = 2 * time.Second
	// silenceGrace is how long a request that cannot be repeated waits for a silent peer,
	// which may only have paused.
	silenceGrace = 5 * time.Second
	// maxLag bounds the wait for a table to catch up with a deploy, which usually takes
	// milliseconds.
	maxLag = 10 * time.Second

	// Reporting and stopping.

	// alertInterval is the least time between two alerts of one function's overload, so
	// that a flood of requests is not a flood of reports.
	alertInterval = 500 * time.Millisecond
	// outageGap is the time without a failure after which the next one is logged anew.
	outageGap = 10 * time.Second
	// settlePoll is how often a shutdown looks at the calls under way. Polling costs
	// requests nothing, and delays a stop by no more than this.
	settlePoll = 5 * time.Millisecond
)

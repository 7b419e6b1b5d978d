package topology

import "time"

// The tunables of the prober and of the topology controller.
const (
	// Watching the members of the community.

	// A node that has requests reports a failed member within pingInterval plus lostAfter.
	// The latter outlasts a lost packet or two on a short link.
	pingInterval = 500 * time.Millisecond
	lostAfter    = 900 * time.Millisecond
	// A slow link is given lostAfterTrips round trips instead, since a new connection
	// takes three.
	lostAfterTrips = 4
	// firstLostAfter applies to the first answer, which waits for a handshake and perhaps for
	// the peer to start.
	firstLostAfter = 3 * lostAfter
	// alarmSteps is how many timers in a row make up such a wait. A pause of this process
	// uses up only one of them, and so is not blamed on the peer.
	alarmSteps = 6
	// retryInterval is added to the pause after each failed ping, up to pingInterval, so that
	// a broken connection is replaced several times before the peer counts as lost.
	retryInterval = 100 * time.Millisecond
	// pingTimeout is when a connection is given up for a new one. It covers a dial and a
	// handshake over a satellite link.
	pingTimeout = 4 * time.Second
	// activeFor is how long after a request a node still pings at the full rate. It bridges
	// the gaps in light traffic.
	activeFor = 30 * time.Second
	// longestStride is the most intervals between an idle node's pings. It keeps three
	// samples within sampleLife.
	longestStride = int(sampleLife / 3 / pingInterval)

	// Reporting delays.

	// sampleLife is the span of the pings whose minimum is a link's delay. Queues and busy
	// CPUs only ever add to a round trip.
	sampleLife = 15 * time.Second
	// A delay is announced when it has moved by more than announcePercent and by more than
	// announceStep. Less is jitter.
	announcePercent = 20
	announceStep    = time.Millisecond
	// maxReported is how many of the nearest nodes outside the community are reported, so
	// that reports do not grow with the network.
	maxReported = 128

	// Surveying the nodes outside the community.

	// The pause between surveys of a node that answers grows by a factor of surveyBackoff,
	// from secondSurvey to surveyInterval. A first delay is often too high, since the node is
	// busy starting.
	secondSurvey   = 4 * time.Second
	surveyInterval = 3 * time.Minute
	surveyBackoff  = 4
	// surveyPings is how many pings a survey takes the least of, so that one is likely to
	// meet no queue.
	surveyPings = 5
	// A node that does not answer is tried again after a pause that doubles from firstRetry
	// to lastRetry. It is reported after surveyTries, which gives it time to open its port.
	firstRetry  = 250 * time.Millisecond
	lastRetry   = 30 * time.Second
	surveyTries = 4
	// These are the surveys a second, and in a burst, of nodes with no delay yet and of the
	// rest. Each is a TLS handshake, which costs the two nodes about 2 ms of CPU. Only the
	// first kind holds up a partition.
	firstRate, firstBurst   = 10, 2 * maxSurveys
	repeatRate, repeatBurst = 0.2, 8
	// maxSurveys bounds the connections that surveys hold at once.
	maxSurveys = 32

	// Partitioning.

	// settleTime is how long a new node's delays are waited for. It covers a second survey.
	settleTime = 5 * time.Second
	// outageGrace is how long a node or a link may be down before communities change for it.
	// It covers a reboot. Meanwhile gateways and the community controller work around it.
	outageGrace = 2 * time.Minute
	// pausePerNode spaces out partitions while a large network keeps changing, since their
	// cost grows with its size.
	pausePerNode = 10 * time.Millisecond
	// firstRecheck is how soon a change of communities is checked against newer delays, which
	// are usually lower. The pause then doubles, up to the period.
	firstRecheck = 2 * time.Second
	// joinMargin is the share of the delay bound that may lie between two nodes of different
	// communities for them to join. Without it, a link that jitters around the bound would
	// join and part them in turn.
	joinMargin = 0.9
	// minCommunity is the number of nodes with which a community can lose one, and still
	// have one to spill to.
	minCommunity = 3
	// slpaRounds is t in the paper. SLPA's authors find its result stable from 20.
	slpaRounds = 20
)

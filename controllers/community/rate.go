package community

import (
	"math"
	"slices"
	"sort"
	"time"
)

// rate estimates the rate of a stream of requests. It averages over as long as
// the rate has been steady, up to a horizon, and forgets the past once the rate
// has clearly changed. So it ignores noise, and still follows a real change quickly.
type rate struct {
	// points has the running total at each report, oldest first.
	points []point
}

type point struct {
	at    time.Time
	total uint64
}

// add notes the requests that came since the last call, and reports whether the
// rate has changed. A rise is detected within a window, and a fall after fallWindows.
func (r *rate) add(at time.Time, requests uint64, window, horizon time.Duration) (changed bool) {
	r.points = append(r.points, point{at, r.last().total + requests})
	r.forget(max(horizon, (fallWindows+1)*window))

	for _, test := range []struct {
		span time.Duration
		sign float64
	}{{percent(window, quickRisePercent), +1}, {window, +1}, {fallWindows * window, -1}} {
		if i := r.split(test.span); i > 0 && r.differs(i, test.sign) {
			r.points = slices.Delete(r.points, 0, i)
			return true
		}
	}
	return false
}

// forget drops what is older than the horizon. A sparse stream keeps a longer history.
func (r *rate) forget(horizon time.Duration) {
	enough := sort.Search(len(r.points), func(i int) bool { return r.last().total-r.points[i].total < sparseRequests }) - 1
	r.points = slices.Delete(r.points, 0, max(min(r.split(horizon), enough), r.split(sparseHorizons*horizon)))
}

// split returns the newest point that is at least span old, or else the oldest.
func (r *rate) split(span time.Duration) int {
	edge := r.last().at.Add(-percent(span, earlyReportPercent))
	return max(0, sort.Search(len(r.points), func(i int) bool { return r.points[i].at.After(edge) })-1)
}

// differs compares the rates on the two sides of a point. The square root of a
// Poisson count has a variance of 1/4, whatever its mean.
func (r *rate) differs(i int, sign float64) bool {
	before, secondsBefore := between(r.points[0], r.points[i])
	after, secondsAfter := between(r.points[i], r.last())
	sigmas := 2 * (math.Sqrt(after) - math.Sqrt(before)) / math.Sqrt(1/secondsBefore+1/secondsAfter)
	return sign*(after-before) > minChange*before && sign*sigmas > minSigmas
}

func (r *rate) perSecond() float64 {
	perSecond, _ := between(r.points[0], r.last())
	return perSecond
}

func (r *rate) last() point { return r.points[len(r.points)-1] }

func between(from, to point) (perSecond, seconds float64) {
	seconds = max(to.at.Sub(from.at).Seconds(), 1e-3)
	return float64(to.total-from.total) / seconds, seconds
}

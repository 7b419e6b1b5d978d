package insight

import (
	"slices"
	"time"
)

// History is the reply of GET /system/neptune/history, and of a function's.
type History struct {
	StepSeconds float64 `json:"stepSeconds"`
	// Points are oldest first. Of a run of equal points with no traffic, only
	// the first and the last are kept.
	Points []Point `json:"points"`
}

// Point is the means over one step. CPU is added up over all instances.
type Point struct {
	// Unix is when the step ended, in seconds.
	Unix         int64   `json:"t"`
	Rate         float32 `json:"requestsPerSecond"`
	MeanMillis   float32 `json:"meanMillis"`
	P95Millis    float32 `json:"p95Millis"`
	Violations   float32 `json:"violations"`
	CPUMillis    int32   `json:"cpuMillis"`
	WantedMillis int32   `json:"wantedMillis"`
	UsedMillis   int32   `json:"usedMillis"`
	WaitedMillis int32   `json:"waitedMillis"`
	// Requests is how many Violations is a share of.
	Requests uint32 `json:"requests"`
}

// resolution is one of the ranges that history is kept for.
type resolution struct {
	name        string
	reach, step time.Duration
}

// resolutions come to 414 points, or 20 kB, for a function that is always busy.
func resolutions() [3]resolution {
	return [...]resolution{
		{"5m", 5 * time.Minute, tick},
		{"1h", time.Hour, 30 * time.Second},
		{"24h", 24 * time.Hour, 10 * time.Minute},
	}
}

// history holds one series for each of the resolutions.
type history struct{ series [3]series }

type series struct {
	points []Point
	// current gathers the step under way.
	current tally
}

func (h *history) add(now time.Time, t *tally) {
	for i, r := range resolutions() {
		s := &h.series[i]
		s.current.add(t)
		if s.current.span >= r.step {
			s.push(s.current.point(now), r)
			s.current = tally{}
		}
	}
}

func (s *series) push(p Point, r resolution) {
	if n := len(s.points); n >= 2 && p.repeats(s.points[n-1]) && p.repeats(s.points[n-2]) {
		s.points[n-1] = p
		return
	}
	if len(s.points) >= int(r.reach/r.step) {
		s.points = slices.Delete(s.points, 0, 1)
	}
	s.points = append(s.points, p)
}

// repeats reports whether both points are without traffic, and alike but for
// the little CPU that health checks take.
func (p Point) repeats(earlier Point) bool {
	const noise = 5
	return p.Rate == 0 && earlier.Rate == 0 && p.MeanMillis == 0 && earlier.MeanMillis == 0 &&
		p.Requests == 0 && earlier.Requests == 0 &&
		p.CPUMillis == earlier.CPUMillis && p.WantedMillis == earlier.WantedMillis &&
		max(p.UsedMillis-earlier.UsedMillis, earlier.UsedMillis-p.UsedMillis) <= noise
}

// view returns one resolution, the step under way included.
func (h *history) view(now time.Time, index int) History {
	r, s := resolutions()[index], &h.series[index]
	first := slices.IndexFunc(s.points, func(p Point) bool { return p.Unix >= now.Add(-r.reach).Unix() })
	// The point before the first in range starts a line that runs into it.
	points := append([]Point{}, s.points[max(first-1, 0):]...)
	if s.current.span > 0 {
		points = append(points, s.current.point(now))
	}
	return History{StepSeconds: r.step.Seconds(), Points: points}
}

func (t *tally) point(now time.Time) Point {
	traffic := t.traffic()
	return Point{
		Unix:         now.Unix(),
		Rate:         float32(traffic.Rate),
		MeanMillis:   float32(traffic.MeanMillis),
		P95Millis:    float32(traffic.P95Millis),
		Violations:   float32(traffic.Violations),
		CPUMillis:    int32(t.perSecond(t.reserved)),
		WantedMillis: int32(t.perSecond(t.wanted)),
		UsedMillis:   int32(t.perSecond(t.used)),
		WaitedMillis: int32(t.perSecond(t.waited)),
		Requests:     uint32(t.judged()),
	}
}

package model

import (
	"math/bits"
	"time"
)

// HistogramBuckets is the most buckets that a [Histogram] has. There are four
// to each doubling of time, from 66 µs to about 37 minutes.
const HistogramBuckets = 96

// histogramShift drops the bits of a duration that are too fine to matter.
const histogramShift = 16

// Histogram is a distribution of durations.
type Histogram struct {
	// Counts holds the number in each bucket. Missing buckets are empty.
	Counts []uint64      `json:"counts,omitempty"`
	Sum    time.Duration `json:"sumNanos,omitempty"`
}

// Bucket returns the index of the bucket that holds d.
func Bucket(d time.Duration) int {
	ticks := uint64(max(d, 0)) >> histogramShift
	if ticks < 4 {
		return int(ticks)
	}
	octave := bits.Len64(ticks) - 3
	return min(4*octave+int(ticks>>octave), HistogramBuckets-1)
}

// BucketFloor returns the shortest duration in a bucket.
func BucketFloor(bucket int) time.Duration {
	if bucket < 4 {
		return time.Duration(bucket) << histogramShift
	}
	return time.Duration(4+bucket%4) << (bucket/4 - 1 + histogramShift)
}

// Observe adds one duration.
func (h *Histogram) Observe(d time.Duration) {
	bucket := Bucket(d)
	if missing := bucket + 1 - len(h.Counts); missing > 0 {
		h.Counts = append(h.Counts, make([]uint64, missing)...)
	}
	h.Counts[bucket]++
	h.Sum += d
}

// Count returns the number of durations.
func (h Histogram) Count() uint64 {
	var total uint64
	for _, n := range h.Counts {
		total += n
	}
	return total
}

// Mean returns the mean duration, or zero when there is none.
func (h Histogram) Mean() time.Duration {
	return h.Sum / time.Duration(max(h.Count(), 1))
}

// Quantile estimates the duration that a share q of them do not exceed.
func (h Histogram) Quantile(q float64) time.Duration {
	rank := q * float64(h.Count())
	for bucket, n := range h.Counts {
		if n > 0 && rank <= float64(n) {
			low, high := BucketFloor(bucket), BucketFloor(bucket+1)
			return low + time.Duration(rank/float64(n)*float64(high-low))
		}
		rank -= float64(n)
	}
	return 0
}

// Add returns the two distributions together.
func (h Histogram) Add(other Histogram) Histogram {
	counts := make([]uint64, max(len(h.Counts), len(other.Counts)))
	copy(counts, h.Counts)
	for bucket, n := range other.Counts {
		counts[bucket] += n
	}
	return Histogram{Counts: counts, Sum: h.Sum + other.Sum}
}

// Since returns what was added after an earlier copy was taken. If the counts
// have started again in between, that is all of h.
func (h Histogram) Since(earlier Histogram) Histogram {
	counts := append([]uint64(nil), h.Counts...)
	for bucket, n := range earlier.Counts {
		if n == 0 {
			continue
		}
		if bucket >= len(counts) || counts[bucket] < n {
			return h
		}
		counts[bucket] -= n
	}
	return Histogram{Counts: counts, Sum: h.Sum - earlier.Sum}
}

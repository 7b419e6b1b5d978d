package rival

import (
	"testing"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// trial holds a load on a model whose instances start at once.
type trial struct {
	scaler scaler
	past   history
	count  int
}

func newTrial(kind Kind) *trial {
	return &trial{scaler: kind.scaler(Sizing{CPU: 200, Rate: 10, Concurrency: 10}), past: history{{}}, count: 1}
}

func (r *trial) hold(length time.Duration, cores, rate, inFlight float64) int {
	for range length / time.Second {
		last := r.past[len(r.past)-1]
		r.past = append(r.past, sample{at: last.at + time.Second, cpu: last.cpu + cores, completed: last.completed + rate, inFlight: inFlight})
		if r.past.now()%r.scaler.period() == 0 {
			r.count = max(r.scaler.desired(r.past, r.count, r.count), 1)
		}
	}
	return r.count
}

func expect(t *testing.T, when string, got, want int) {
	t.Helper()
	if got != want {
		t.Errorf("%s: %d instances, want %d", when, got, want)
	}
}

func TestTheHPAModel(t *testing.T) {
	r := newTrial(HPA)
	expect(t, "within the tolerance", r.hold(time.Minute, 0.109, 0, 0), 1)
	expect(t, "one step up", r.hold(15*time.Second, 1.15, 0, 0), 5)
	expect(t, "two steps up", r.hold(15*time.Second, 1.15, 0, 0), 10)
	expect(t, "at the target", r.hold(time.Minute, 1.15, 0, 0), 12)
	expect(t, "while stabilising", r.hold(5*time.Minute, 0.15, 0, 0), 12)
	expect(t, "after stabilising", r.hold(15*time.Second, 0.15, 0, 0), 2)
}

func TestTheKnativeModel(t *testing.T) {
	r := newTrial(Knative)
	expect(t, "below 70% of the target", r.hold(time.Minute, 0, 0, 6), 1)
	expect(t, "in a panic", r.hold(6*time.Second, 0, 0, 54), 8)
	expect(t, "while the panic lasts", r.hold(50*time.Second, 0, 0, 6), 8)
	expect(t, "after it", r.hold(30*time.Second, 0, 0, 6), 1)
}

func TestTheOpenFaaSModel(t *testing.T) {
	r := newTrial(OpenFaaS)
	expect(t, "below 90% of the target", r.hold(time.Minute, 0, 8, 0), 1)
	expect(t, "at four times the load", r.hold(30*time.Second, 0, 32, 0), 4)
	expect(t, "with none", r.hold(30*time.Second, 0, 0, 0), 1)
}

func TestInstancesAreSizedForTheirTarget(t *testing.T) {
	target := model.Settings{ResponseTime: 200 * time.Millisecond}
	for cost, want := range map[time.Duration]model.Millicores{2: 100, 5: 250, 20: 1000, 100: 1500} {
		if got := Fit(target, cost*time.Millisecond, model.Node{CPU: 1500}, 0).CPU; got != want {
			t.Errorf("%d ms a request: got %v, want %v", cost, got, want)
		}
	}
}

func TestCPUUseHoldsBetweenTwoReadings(t *testing.T) {
	var r reading
	for second := range 20 {
		// The node reads every fifth second, and the instance uses half a core.
		read := time.Duration(second/5*5) * time.Second
		r = r.next(model.InstanceReport{SampledAt: time.Unix(1, 0).Add(read), Usage: model.Usage{CPU: time.Minute + read/2}})
		if want := min(float64(second/5), 0.5); r.cores != want {
			t.Fatalf("after %d s: %v cores, want %v", second, r.cores, want)
		}
	}
}

package node

import (
	"slices"
	"testing"

	"github.com/faas-neptune/faas-neptune/model"
)

func TestShareKeepsFloorsAndSplitsTheRestInProportion(t *testing.T) {
	wanted := []Request{{Floor: 100, Want: 300}, {Floor: 300, Want: 900}}
	for capacity, want := range map[model.Millicores][]model.Millicores{
		2000: {300, 900}, 800: {200, 600}, 400: {100, 300}, 200: {50, 150}, -5: {0, 0},
	} {
		if got := Share(capacity, wanted); !slices.Equal(got, want) {
			t.Errorf("%v is shared as %v, want %v", capacity, got, want)
		}
	}
}

func TestAnOverloadedFunctionCannotTakeItsNeighboursCPU(t *testing.T) {
	r := newScriptedRig(t, 1000, 100, 600)
	for range 40 {
		r.need(100, 600)
	}
	for range 40 {
		r.need(1_000_000, 600)
		r.expect(400, 600)
	}
	if a, b := r.report("a"), r.report("b"); a.Wanted <= a.Granted || b.Wanted != b.Granted {
		t.Errorf("the shortage is reported as %v of %v, and %v of %v", a.Granted, a.Wanted, b.Granted, b.Wanted)
	}
}

func TestWhatIsLeftIsDividedEquallyNotByWhoAsksMost(t *testing.T) {
	newScriptedRig(t, 1000, 100, 500, 1000).expect(100, 450, 450)
}

func TestNeedsComeBeforeWants(t *testing.T) {
	r := newScriptedRig(t, 1000, 700, 100)
	r.asks[1].Want = 1000
	r.step(period)
	r.expect(700, 300)
}

// grabbing gives everything to the first, and then some.
type grabbing struct{}

func (grabbing) Share(capacity model.Millicores, wanted []Request) []model.Millicores {
	grants := make([]model.Millicores, len(wanted))
	grants[0] = 10 * capacity
	return grants
}

func TestAContentionPolicyCannotBreakTheRules(t *testing.T) {
	r := newScriptedRig(t, 1000, 900, 900)
	r.expect(500, 500)
	r.manager.config.Contention = grabbing{}
	r.need(900, 900)
	r.expect(900, 10)
}

package community

import (
	"slices"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// failures remembers where instances do not start, so that one bad node or a
// broken GPU image does not hold up a function that can run elsewhere.
type failures struct {
	failing map[string]time.Time // by instance: since when
	avoided map[attempt]time.Time
	refused map[attempt]refusal
	// changed is set when avoided changes. The next plan clears it.
	changed bool
}

// attempt is one revision of a function in one place.
type attempt struct {
	function model.FunctionID
	revision string
	target   model.Target
}

// refusal is the provider's last answer to starting an instance.
type refusal struct {
	reason string
	wait   time.Duration
	until  time.Time
}

func newFailures() *failures {
	return &failures{failing: map[string]time.Time{}, avoided: map[attempt]time.Time{}, refused: map[attempt]refusal{}}
}

func (f *failures) observe(now time.Time, s *scene) {
	failing := map[string]time.Time{}
	for _, instance := range s.instances {
		if instance.Ready || instance.Stopping || instance.Problem == "" {
			continue
		}
		since, known := f.failing[instance.ID]
		if !known {
			since = now
		}
		failing[instance.ID] = since
		at := attempt{instance.Function, instance.Revision, targetOf(instance)}
		if _, avoided := f.avoided[at]; !avoided && now.Sub(since) >= giveUpAfter && hasAlternative(s, instance) {
			f.avoided[at], f.changed = now.Add(avoidFor), true
		}
	}
	f.failing = failing

	for at, until := range f.avoided {
		if now.After(until) {
			delete(f.avoided, at)
			f.changed = true
		}
	}
	for at, r := range f.refused {
		if now.Sub(r.until) > longestRetry {
			delete(f.refused, at)
		}
	}
}

// hasAlternative reports whether the fault may lie with the place. A revision
// that runs nowhere is left where it is, so that its problem stays in view.
func hasAlternative(s *scene, failed model.Instance) bool {
	if fn := s.State.Functions[failed.Function]; fn != nil && failed.Device == model.GPU && !fn.GPUOnly {
		return true
	}
	return slices.ContainsFunc(s.running(failed.Function), func(other model.Instance) bool {
		return other.Ready && other.Revision == failed.Revision && other.Node != failed.Node
	})
}

func (f *failures) avoids(fn *model.Function, target model.Target) bool {
	_, avoided := f.avoided[attempt{fn.ID, fn.Revision, target}]
	return avoided
}

// refuse notes that an instance could not be started, and doubles the wait.
func (f *failures) refuse(now time.Time, at attempt, err error) {
	wait := min(max(2*f.refused[at].wait, firstRetry), longestRetry)
	f.refused[at] = refusal{reason: err.Error(), wait: wait, until: now.Add(wait)}
}

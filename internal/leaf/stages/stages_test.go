package stages

import (
	"context"
	"errors"
	"slices"
	"testing"
)

func TestAFailedPartStopsTheOthersInReverse(t *testing.T) {
	var stopped []string
	broken := errors.New("broken")
	all := New(t.Context())
	for _, name := range []string{"first", "second"} {
		all.Loop(func(ctx context.Context) {
			<-ctx.Done()
			stopped = append(stopped, name)
		})
	}
	all.Start(func(context.Context) error { return broken })
	if err := all.Wait(nil); !errors.Is(err, broken) || !slices.Equal(stopped, []string{"second", "first"}) {
		t.Errorf("got %v, having stopped %v", err, stopped)
	}
}

func TestAFailureToStartIsToldUnlessASignalCausedIt(t *testing.T) {
	refused := errors.New("refused")
	if err := New(t.Context()).Wait(refused); !errors.Is(err, refused) {
		t.Errorf("got %v", err)
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if err := New(interrupted).Wait(context.Canceled); err != nil {
		t.Errorf("after a signal, got %v", err)
	}
}

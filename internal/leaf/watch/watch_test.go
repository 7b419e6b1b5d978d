package watch

import (
	"sync"
	"testing"
)

func TestReaderSeesTheLastOfConcurrentUpdates(t *testing.T) {
	const writers = 100
	var value Value[int]
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() { value.Update(func(n int) int { return n + 1 }) })
	}
	for n, changed := value.Get(); n < writers; n, changed = value.Get() {
		<-changed
	}
	wg.Wait()
	_, changed := value.Get()
	select {
	case <-changed:
		t.Error("the latest value is marked as replaced")
	default:
	}
}

package proxy

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
)

func TestDialsTakeTurnsAndEndWithASever(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var begun atomic.Int64
		pool := NewPool(func(ctx context.Context) (net.Conn, error) {
			begun.Add(1)
			<-ctx.Done()
			return nil, ctx.Err()
		})
		const callers = 5 * maxDials
		ended := make(chan error)
		for range callers {
			go func() {
				_, err := pool.connect(t.Context())
				ended <- err
			}()
		}
		synctest.Wait()
		if n := begun.Load(); n != maxDials {
			t.Errorf("%d dials are under way, want %d", n, maxDials)
		}
		pool.Sever()
		for range callers {
			if err := <-ended; !errors.Is(err, context.Canceled) {
				t.Errorf("a dial ended with %v", err)
			}
		}
	})
}

package async

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/faas-neptune/faas-neptune/internal/leaf/sleep"
	"github.com/faas-neptune/faas-neptune/model"
)

// lane takes records from the store as its workers come free, and settles each.
type lane struct {
	laneID
	session *session
	log     *slog.Logger
	retire  context.CancelFunc
	// wantedAt is when the lane last had records. The session's mu guards it.
	wantedAt time.Time
	// missingSince is set while the function does not exist.
	missingSince atomic.Pointer[time.Time]
}

// verdict is what becomes of a record after a worker has had it.
type verdict struct {
	again bool
	after time.Duration
}

func (l *lane) run(ctx context.Context) {
	config := l.session.queue.config
	slots := make(chan struct{}, config.Concurrency)
	var consumer jetstream.Consumer
	for ctx.Err() == nil {
		select {
		case slots <- struct{}{}:
		case <-ctx.Done():
			return
		}
		var message jetstream.Msg
		var err error
		if consumer == nil {
			consumer, err = l.session.store.consumer(ctx, l.laneID, config.timing.lease)
		}
		if err == nil {
			message, err = next(ctx, consumer, config.timing.lease)
		}
		if err == nil {
			l.session.workers.Go(func() {
				l.work(message)
				<-slots
			})
			continue
		}
		<-slots
		// A consumer that is gone may only fall silent, so it is made sure of.
		consumer = nil
		if !errors.Is(err, nats.ErrTimeout) && !errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
			l.log.Debug("cannot take an async call", "error", err)
			sleep.For(ctx, config.timing.lease/10)
		}
	}
}

func next(ctx context.Context, consumer jetstream.Consumer, wait time.Duration) (jetstream.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	return consumer.Next(jetstream.FetchContext(ctx))
}

func (l *lane) work(message jetstream.Msg) {
	metadata, err := message.Metadata()
	if err != nil {
		l.log.Error("a message in the async queue is not from JetStream", "error", err)
		return
	}
	ctx, release, ok := l.session.hold(metadata.Sequence.Stream)
	if !ok {
		return
	}
	stopRenewing := renew(message, l.session.queue.config.timing.lease/5)
	v := l.handle(ctx, message.Data(), int(metadata.NumDelivered))
	stopRenewing()

	// If one of these is lost, the lease lapses and the record comes again.
	switch {
	case errors.Is(context.Cause(ctx), errCancelled):
		release()
	case v.again:
		release() // first, or the next delivery could find it held
		_ = message.NakWithDelay(v.after)
	default:
		l.session.queue.backlog.release(l.function, model.Bytes(len(message.Data())))
		if err := l.session.store.finish(context.WithoutCancel(ctx), message); err != nil {
			l.log.Warn("an async call may run again, because its end could not be stored", "error", err)
		}
		release()
	}
}

func (l *lane) handle(ctx context.Context, data []byte, attempt int) verdict {
	r, err := decodeRecord(data)
	switch {
	case errors.Is(err, errNewerFormat):
		l.log.Warn("leaving an async call in the queue", "error", err)
		return verdict{again: true, after: time.Minute}
	case err != nil:
		l.log.Error("dropping an unreadable async call", "error", err)
		return verdict{}
	case r.IsReply:
		return l.repeatCallback(ctx, r, attempt+1)
	default:
		return l.call(ctx, r, attempt)
	}
}

// renew keeps the message from being delivered again until it is stopped.
func renew(message jetstream.Msg, period time.Duration) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var renewer sync.WaitGroup
	renewer.Go(func() {
		for sleep.For(ctx, period) {
			_ = message.InProgress() // the next one may get through
		}
	})
	return func() {
		cancel()
		renewer.Wait()
	}
}

// backOff is the wait after a failed attempt, counted from 1. It doubles, with
// jitter so that calls that failed together do not return together.
func backOff(policy model.Retry, attempt int) time.Duration {
	wait := policy.MinWait
	for i := 1; i < attempt && wait < policy.MaxWait; i++ {
		wait *= 2
	}
	return min(wait+rand.N(wait/4+1), policy.MaxWait)
}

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
	// unrun is set when the function never saw the call, so no attempt was used.
	unrun bool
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
				vacate := sync.OnceFunc(func() { <-slots })
				defer vacate()
				l.work(message, vacate)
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

// work settles a record. Vacate gives its place to the next, ahead of the return.
func (l *lane) work(message jetstream.Msg, vacate func()) {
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
	var v verdict
	// The ledger may know of an end that did not reach the store.
	if known := l.session.store.deliver(metadata); !known.finished {
		v = l.handle(ctx, message.Data(), known.deliveries, vacate)
	}
	stopRenewing()

	// If one of these is lost, the lease lapses and the record comes again.
	switch {
	case errors.Is(context.Cause(ctx), errCancelled):
		release()
	case v.again:
		if v.unrun {
			l.session.store.ledger.refund(metadata.Sequence.Stream)
		}
		release() // first, or the next delivery could find it held
		_ = message.NakWithDelay(v.after)
	default:
		if err := l.session.store.finish(context.WithoutCancel(ctx), message, metadata.Sequence.Stream); err != nil {
			l.log.Warn("an async call may run again, because its end could not be stored", "error", err)
		}
		l.session.queue.forget(l.function, message.Data())
		release()
	}
}

func (l *lane) handle(ctx context.Context, data []byte, attempt int, vacate func()) verdict {
	r, err := l.session.queue.decode(data)
	unreadable := err != nil && !errors.Is(err, errNewerFormat)
	if err == nil {
		err = r.File.verify()
	}
	switch {
	case ctx.Err() != nil:
		return verdict{again: true}
	case unreadable, errors.Is(err, errBadBody):
		return l.giveUp(r, data, err)
	case err != nil:
		return l.putOff(err)
	case r.IsReply:
		return l.repeatCallback(ctx, r, attempt)
	default:
		return l.call(ctx, r, attempt, vacate)
	}
}

func (l *lane) putOff(cause error) verdict {
	l.log.Warn("leaving an async call in the queue", "error", cause)
	return verdict{again: true, after: time.Minute}
}

// giveUp reports a record that can never run. The embedded queue keeps a copy.
func (l *lane) giveUp(r record, data []byte, cause error) verdict {
	log := l.log
	if folder := l.session.queue.folder; folder != nil {
		kept, err := folder.setAside(data, r.File)
		if err != nil {
			return l.putOff(errors.Join(cause, err))
		}
		log = log.With("kept", kept)
	}
	log.Error("an async call is damaged, and cannot run", "lost", 1, "call", r.ID, "error", cause)
	return verdict{}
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

package async

import (
	"fmt"
	"maps"
	"sync"

	"github.com/faas-neptune/faas-neptune/model"
)

// backlog estimates what each function has in the queue, and shares the queue out.
//
// A function may hold no more than is still free. This is the dynamic threshold of
// Choudhury and Hahne, with α = 1: one stuck function takes half of the queue, two
// take a third each, and there is always room left for one that is not stuck.
type backlog struct {
	mu     sync.Mutex
	shares map[model.FunctionID]share
}

type share struct {
	calls int
	// size is that of the records, and spooled that of their bodies' files.
	size, spooled model.Bytes
}

func (s share) bytes() model.Bytes { return s.size + s.spooled }

func (s share) plus(other share) share {
	return share{s.calls + other.calls, s.size + other.size, s.spooled + other.spooled}
}

// shareOf returns what one record takes, given its stored form.
func shareOf(r record, data []byte) share { return share{1, model.Bytes(len(data)), r.File.Size} }

// admit takes room for a record. A reply takes the place of its call, and so is
// judged only by its size.
func (b *backlog) admit(id model.FunctionID, more share, isReply bool, limits Config) error {
	state, _ := limits.State()
	b.mu.Lock()
	defer b.mu.Unlock()
	var all share
	for _, s := range b.shares {
		all = all.plus(s)
	}
	own, freeCalls, freeBytes := b.shares[id], limits.MaxCalls-all.calls, limits.MaxBytes-all.bytes()
	// However many are stuck, a place is kept for each function that has none.
	kept := min(max(len(state.Functions)-len(b.shares), 0), limits.MaxCalls/4)
	switch {
	case !isReply && own.calls >= limits.MaxCalls/2:
		return fmt.Errorf("%w for %v: one function may have %d calls waiting", errFull, id, limits.MaxCalls/2)
	case own.bytes()+more.bytes() > limits.MaxBytes/2:
		return fmt.Errorf("%w for %v: one function may have %v waiting", errFull, id, limits.MaxBytes/2)
	case more.bytes() > freeBytes:
		return errFull
	case !isReply && own.calls > 0 && (own.calls >= freeCalls || freeCalls <= kept), own.bytes()+more.bytes() > freeBytes:
		return fmt.Errorf("%w for %v: it has %d calls waiting, and the room that is left is kept for other functions", errFull, id, own.calls)
	}
	if b.shares == nil {
		b.shares = map[model.FunctionID]share{}
	}
	b.shares[id] = own.plus(more)
	return nil
}

func (b *backlog) release(id model.FunctionID, less share) {
	b.mu.Lock()
	defer b.mu.Unlock()
	s := b.shares[id]
	b.set(id, share{max(s.calls-less.calls, 0), max(s.size-less.size, 0), max(s.spooled-less.spooled, 0)})
}

// set needs mu.
func (b *backlog) set(id model.FunctionID, s share) {
	if s.calls == 0 && s.spooled == 0 {
		delete(b.shares, id)
	} else {
		b.shares[id] = s
	}
}

// restore starts afresh, from the files of an embedded store that is being opened.
func (b *backlog) restore(spooled map[model.FunctionID]model.Bytes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.shares = map[model.FunctionID]share{}
	for id, size := range spooled {
		b.shares[id] = share{spooled: size}
	}
}

// correct takes the store's own counts, which include the work of other
// processes and of earlier runs. The store gives no size by function, so each
// keeps the mean seen here, or takes that of the whole queue.
func (b *backlog) correct(counts map[laneID]int, meanSize model.Bytes) {
	b.mu.Lock()
	defer b.mu.Unlock()
	before := b.shares
	b.shares = map[model.FunctionID]share{}
	for id, old := range before {
		b.set(id, share{spooled: old.spooled})
	}
	for id, n := range counts {
		mean := meanSize
		if old := before[id.function]; old.calls > 0 {
			mean = old.size / model.Bytes(old.calls)
		}
		b.set(id.function, b.shares[id.function].plus(share{calls: n, size: mean * model.Bytes(n)}))
	}
}

func (b *backlog) snapshot() map[model.FunctionID]share {
	b.mu.Lock()
	defer b.mu.Unlock()
	return maps.Clone(b.shares)
}

// Package watch shares a changing, immutable value between goroutines.
package watch

import (
	"sync"
	"sync/atomic"
)

// Value holds the latest of a series of values. Readers take no lock, and one
// that falls behind skips to the latest. The zero Value holds the zero T.
type Value[T any] struct {
	mu      sync.Mutex // serialises writers
	current atomic.Pointer[version[T]]
}

type version[T any] struct {
	value    T
	replaced chan struct{}
}

// Get returns the value, and a channel that is closed once there is a newer one.
func (v *Value[T]) Get() (T, <-chan struct{}) {
	current := v.load()
	return current.value, current.replaced
}

// Set replaces the value.
func (v *Value[T]) Set(value T) { v.Update(func(T) T { return value }) }

// Update replaces the value with one made from it. The function must not change
// what it is given.
func (v *Value[T]) Update(next func(T) T) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old := v.load()
	v.current.Store(&version[T]{value: next(old.value), replaced: make(chan struct{})})
	close(old.replaced)
}

func (v *Value[T]) load() *version[T] {
	if current := v.current.Load(); current != nil {
		return current
	}
	v.current.CompareAndSwap(nil, &version[T]{replaced: make(chan struct{})})
	return v.current.Load()
}

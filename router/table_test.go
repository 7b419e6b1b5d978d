package router

import (
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestAnyTableIsFollowedFromAnyPoint(t *testing.T) {
	const requests = 1000
	rapid.Check(t, func(t *rapid.T) {
		r, shares, total := &route{function: new(function)}, map[*target]float64{}, 0.0
		for _, share := range rapid.SliceOfN(rapid.Float64Range(0.001, 1), 1, 12).Draw(t, "shares") {
			to := new(target)
			shares[to], total = share, total+share
			r.planned = append(r.planned, hop{target: to})
			r.shares.Add(share)
		}
		r.turn.Store(rapid.Uint64().Draw(t, "turn"))
		chosen := map[*target]float64{}
		for range requests {
			chosen[r.choose().target]++
		}
		for to, share := range shares {
			if want := share / total * requests; math.Abs(chosen[to]-want) > 5 {
				t.Fatalf("a target got %v of %d requests, want %.1f", chosen[to], requests, want)
			}
		}
	})
}

func FuzzSplitTarget(f *testing.F) {
	for _, seed := range []string{"", "f", "f/", "f.ns/a/b?c", "f?a/b", "/f", "?", "f%2Fg//..", "f#x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		name, rest := splitTarget(Prefix + sent)
		if strings.ContainsAny(name, "/?") || !strings.HasPrefix(rest, "/") || name+rest != sent && name+rest[1:] != sent {
			t.Fatalf("%q was split into %q and %q", sent, name, rest)
		}
		// A peer splits it again, and must find the same.
		if again, restAgain := splitTarget(Prefix + name + rest); again != name || restAgain != rest {
			t.Fatalf("%q and %q became %q and %q at a peer", name, rest, again, restAgain)
		}
	})
}

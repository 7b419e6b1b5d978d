package split

import (
	"slices"
	"testing"
)

func TestRoutesInterleaveInProportionToTheirShares(t *testing.T) {
	var table Table
	table.Add(3)
	table.Add(1)
	var got []int
	for n := range uint64(12) {
		got = append(got, table.Choose(n))
	}
	if want := []int{0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 1}; !slices.Equal(got, want) {
		t.Errorf("chose %v, want %v", got, want)
	}
}

func TestChoosingAllocatesNothing(t *testing.T) {
	var table Table
	table.Add(0.5)
	table.Add(0.5)
	if n := testing.AllocsPerRun(10, func() { table.Choose(7) }); n != 0 {
		t.Errorf("made %v allocations", n)
	}
}

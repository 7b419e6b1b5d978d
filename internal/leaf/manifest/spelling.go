package manifest

import (
	"fmt"
	"slices"
	"strings"
)

// spelled refuses keys that are nearly one of the known, and lets others pass.
func (m mapping) spelled(known ...string) {
	for key, v := range m.values {
		if slices.Contains(known, key) {
			continue
		}
		for _, meant := range known {
			slips := 1 + len(meant)/10
			if max(len(key)-len(meant), len(meant)-len(key)) <= slips && editDistance(strings.ToLower(key), meant) <= slips {
				v.record(fmt.Sprintf("%s: unknown key; use %s", v.path, meant))
			}
		}
	}
}

// editDistance counts the letters to add, drop, change or swap.
func editDistance(a, b string) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, last, row = last, row, older
		row[0] = i + 1
		for j := range len(b) {
			row[j+1] = 1 + min(last[j], last[j+1], row[j])
			if a[i] == b[j] {
				row[j+1] = last[j]
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], 1+older[j-1])
			}
		}
	}
	return row[len(b)]
}

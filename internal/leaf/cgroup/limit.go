package cgroup

import (
	"errors"
	"fmt"
	"path/filepath"
	"syscall"
	"time"

	"github.com/faas-neptune/faas-neptune/model"
)

// The kernel's bounds on a quota and on its period.
const (
	MinPeriod = time.Millisecond
	MaxPeriod = time.Second
	minQuota  = time.Millisecond
)

const maxWeight = 10_000

// Bandwidth turns an amount of CPU into a quota for each period, both in
// microseconds. It lengthens the period where the quota would be too small for
// the kernel.
func Bandwidth(cpu model.Millicores, period time.Duration) (quotaMicros, periodMicros int64) {
	millis := max(int64(cpu), 1)
	periodMicros = max(period.Microseconds(), (minQuota.Microseconds()*1000+millis-1)/millis)
	return periodMicros * millis / 1000, periodMicros
}

// Shares returns the version 1 shares for a version 2 weight, which runs from 1 to
// 10,000. Container runtimes turn them back into about that weight.
func Shares(weight model.Millicores) int64 {
	const sharesPerWeight = 26
	return sharesPerWeight * int64(min(max(weight, 1), maxWeight))
}

// WeightOf returns a weight in proportion to an amount of CPU. A core gets the kernel's
// default of 100.
func WeightOf(cpu model.Millicores) model.Millicores { return max(cpu/10, 1) }

// SetCPU sets the group's quota, and a weight in proportion to it for when the
// machine is short of CPU.
func (g Group) SetCPU(cpu model.Millicores, period time.Duration) error {
	if err := g.SetQuota(cpu, period); err != nil {
		return err
	}
	return g.SetWeight(WeightOf(cpu))
}

// SetQuota limits the group's CPU.
func (g Group) SetQuota(cpu model.Millicores, period time.Duration) error {
	err := g.setBandwidth(Bandwidth(cpu, period))
	if errors.Is(err, syscall.EINVAL) && !g.unified {
		// Version 1 refuses more than an ancestor has, where version 2 just caps it.
		if ceiling := g.inherited(); ceiling > 0 && ceiling <= cpu {
			err = g.setBandwidth(Bandwidth(ceiling-1, period))
		}
	}
	return err
}

func (g Group) setBandwidth(quota, period int64) error {
	oldQuota, oldPeriod, err := g.bandwidth()
	switch {
	case err != nil:
		return err
	case quota == oldQuota && period == oldPeriod:
		return nil // a write would refill the period's allowance
	case g.unified:
		return write(g.cpu, "cpu.max", fmt.Sprint(quota, period))
	}
	// The two files are written in the order that never passes through more CPU.
	if period > oldPeriod || oldQuota < 0 {
		if err := writeInt(g.cpu, "cpu.cfs_period_us", period); err != nil {
			return err
		}
		oldPeriod = period
	}
	if err := writeInt(g.cpu, "cpu.cfs_quota_us", quota); err != nil || period == oldPeriod {
		return err
	}
	return writeInt(g.cpu, "cpu.cfs_period_us", period)
}

// SetWeight sets the group's weight against its sibling groups, from 1 to 10,000.
func (g Group) SetWeight(weight model.Millicores) error {
	if g.unified {
		return writeInt(g.cpu, "cpu.weight", int64(min(max(weight, 1), maxWeight)))
	}
	return writeInt(g.cpu, "cpu.shares", Shares(weight))
}

// weighAsThreads makes the group weigh as much as so many threads beside it.
func (g Group) weighAsThreads(threads int) error {
	if g.unified {
		return g.SetWeight(model.Millicores(100 * threads))
	}
	return writeInt(g.cpu, "cpu.shares", int64(1024*threads))
}

// inherited is the quota of the nearest version 1 ancestor that has one, or 0.
func (g Group) inherited() model.Millicores {
	for g.cpu != filepath.Dir(g.cpu) {
		g.cpu = filepath.Dir(g.cpu)
		if limit, err := g.Limit(); err != nil || limit > 0 {
			return limit
		}
	}
	return 0
}

// SetMemory limits the group's memory, and keeps it from swapping its way past
// the limit where the kernel accounts for swap.
func (g Group) SetMemory(limit model.Bytes) error {
	file, swapFile, swap := "memory.limit_in_bytes", "memory.memsw.limit_in_bytes", int64(limit)
	if g.unified {
		file, swapFile, swap = "memory.max", "memory.swap.max", 0
	}
	if err := writeInt(g.memory, file, int64(limit)); err != nil {
		return err
	}
	_ = writeInt(g.memory, swapFile, swap) // absent or refused with no swap accounting
	return nil
}

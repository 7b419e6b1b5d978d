package async

import (
	"fmt"
	"maps"
	"slices"

	"github.com/faas-neptune/faas-neptune/model"
)

// findings are what a stopped store holds, and what it should.
type findings struct {
	// records are the intact ones. Those that are open have yet to run.
	records map[uint64]standing
	// bodies are the files that the open records name, by sequence number.
	bodies map[uint64]spooled
	// lost counts the records that should be there and cannot be read.
	lost    int
	damaged bool
}

type spooled struct {
	function model.FunctionID
	file     bodyFile
}

func (f findings) empty() bool {
	return !slices.ContainsFunc(slices.Collect(maps.Values(f.records)), standing.open)
}

// inspect compares a store's files with their checksums and with the ledger. It
// changes nothing.
func inspect(store string) (findings, error) {
	f := findings{records: map[uint64]standing{}, bodies: map[uint64]spooled{}}
	version, settingsIntact := readSettings(store)
	if version > format {
		return f, fmt.Errorf("the store has format %d: %w", version, errNewerFormat)
	}
	ledger, err := readLedger(store)
	if err != nil {
		return f, err
	}
	flawed, err := readBlocks(store, func(s stored) error {
		f.add(s, ledger.records[s.sequence])
		return nil
	})
	if err != nil {
		return f, err
	}

	if ledger.records == nil {
		f.lost = f.missingFrom(readSummary(store), flawed)
	}
	for sequence, s := range ledger.records {
		if _, found := f.records[sequence]; s.open() && !found {
			f.lost++
		}
	}
	tampered := false
	if ledger.seal != nil {
		sum, err := fingerprint(store)
		tampered = err != nil || sum != *ledger.seal
	} else if flawed.last && ledger.records != nil {
		flawed.count-- // a write that a crash cut short was never acknowledged
	}
	f.damaged = f.lost > 0 || flawed.count > 0 || tampered || !settingsIntact && !f.empty()
	return f, nil
}

func (f *findings) add(s stored, known standing) {
	known.stored, known.finished = true, known.finished || s.removal || f.records[s.sequence].finished
	f.records[s.sequence] = known
	if known.finished {
		delete(f.bodies, s.sequence)
	} else if len(s.data) > 0 && s.data[0] == formatSpooled {
		id, _ := parseSubject(s.subject)
		if r, err := decodeRecord(s.data); err == nil {
			f.bodies[s.sequence] = spooled{id.function, r.File}
		}
	}
}

// missingFrom counts the losses of a store that has no ledger, by the server's own
// summary. Where that is out of date, each flaw counts as one.
func (f *findings) missingFrom(s summary, flawed flaws) int {
	var open, accounted uint64
	for sequence, record := range f.records {
		if sequence > s.last {
			return flawed.count
		}
		if record.open() {
			open++
		}
		if sequence >= s.first {
			accounted++
		}
	}
	switch {
	case s.last == 0:
		return flawed.count
	case s.records <= open:
		return 0
	default:
		return int(min(s.records-open, s.last-s.first+1-accounted))
	}
}

package async

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/minio/highwayhash"
	"github.com/nats-io/nats-server/v2/server"
)

// This file reads JetStream's files, as nats-server's filestore.go lays them out.
// The server itself cuts a block off at its first bad record, in silence, and
// offers no way to read past one.

const (
	// A record is its length (4 bytes), sequence number (8), time (8), the length
	// of its subject (2), the subject, the data and a checksum.
	recordHead = 22
	recordSum  = highwayhash.Size64
	// The top bits of a sequence number mark a record that only says that another
	// was removed.
	removalBits = 1<<63 | 1<<62
)

func streamDir(store string) string {
	return filepath.Join(store, server.DEFAULT_GLOBAL_ACCOUNT, "streams", streamName)
}

// consumersDir holds what each consumer has been given. It has no checksum.
func consumersDir(store string) string { return filepath.Join(streamDir(store), "obs") }

func newChecksum(key string) hash.Hash {
	sum := sha256.Sum256([]byte(key))
	h, _ := highwayhash.New64(sum[:]) // fails only for a key of another length
	return h
}

// stored is an intact record. Its data is valid until the next is read.
type stored struct {
	sequence uint64
	removal  bool
	subject  string
	data     []byte
}

// flaws counts the stretches of a store's blocks that hold no intact record.
type flaws struct {
	count int
	// last is set when one ends the last block, as a crash in mid-write leaves it.
	last bool
}

// readBlocks visits the intact records of a store, in order.
func readBlocks(store string, visit func(stored) error) (found flaws, err error) {
	dir := filepath.Join(streamDir(store), "msgs")
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return found, err
	}
	var numbers []int
	for _, entry := range entries {
		text, isBlock := strings.CutSuffix(entry.Name(), ".blk")
		if n, err := strconv.Atoi(text); isBlock && err == nil {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	for _, n := range numbers {
		block, err := os.ReadFile(filepath.Join(dir, fmt.Sprintf("%d.blk", n)))
		if err != nil {
			return found, err
		}
		checksum := newChecksum(fmt.Sprintf("%s-%d", streamName, n))
		for found.last = false; len(block) > 0; {
			record, length := parseStored(block, checksum)
			if length == 0 {
				// The next record may start at any byte.
				if !found.last {
					found.count++
				}
				found.last, block = true, block[1:]
				continue
			}
			if err := visit(record); err != nil {
				return found, err
			}
			found.last, block = false, block[length:]
		}
	}
	return found, nil
}

// parseStored returns a length of zero unless the bytes start with an intact record.
func parseStored(block []byte, checksum hash.Hash) (_ stored, length int) {
	if len(block) < recordHead+recordSum {
		return stored{}, 0
	}
	length, subjectEnd := int(binary.LittleEndian.Uint32(block)), recordHead+int(binary.LittleEndian.Uint16(block[20:]))
	if length > len(block) || length < subjectEnd+recordSum {
		return stored{}, 0
	}
	sequence, subject, end := binary.LittleEndian.Uint64(block[4:]), block[recordHead:subjectEnd], length-recordSum
	if end > recordHead && !bytes.HasPrefix(subject, []byte(subjectRoot)) {
		return stored{}, 0
	}
	checksum.Reset()
	checksum.Write(block[4:20])
	checksum.Write(block[recordHead:end])
	if !bytes.Equal(checksum.Sum(nil), block[end:length]) {
		return stored{}, 0
	}
	return stored{sequence &^ removalBits, sequence&removalBits != 0, string(subject), block[subjectEnd:end]}, length
}

// readSettings returns the format that the stream's settings state. It is false
// when they are damaged or missing.
func readSettings(store string) (version int, intact bool) {
	data, _ := os.ReadFile(filepath.Join(streamDir(store), server.JetStreamMetaFile))
	sum, _ := os.ReadFile(filepath.Join(streamDir(store), server.JetStreamMetaFileSum))
	checksum := newChecksum(streamName)
	checksum.Write(data)
	var settings server.StreamConfig
	if hex.EncodeToString(checksum.Sum(nil)) != string(sum) || json.Unmarshal(data, &settings) != nil {
		return 0, false
	}
	version, _ = strconv.Atoi(settings.Metadata[formatKey])
	return version, true
}

// summary is the stream's state as the server last wrote it: at a clean stop, and
// every few minutes.
type summary struct{ records, first, last uint64 }

// readSummary returns the zero summary when the file is damaged or missing.
func readSummary(store string) summary {
	const magicAndVersion = 2
	data, _ := os.ReadFile(filepath.Join(streamDir(store), "msgs", "index.db"))
	end := len(data) - recordSum
	if end < magicAndVersion {
		return summary{}
	}
	checksum := newChecksum(streamName)
	if checksum.Write(data[:end]); !bytes.Equal(checksum.Sum(nil), data[end:]) {
		return summary{}
	}
	fields := bytes.NewReader(data[magicAndVersion:end])
	var values [5]uint64 // records, bytes, first sequence number, its time, last sequence number
	for i := range values {
		values[i], _ = binary.ReadUvarint(fields) // the checksum vouches for it
	}
	return summary{records: values[0], first: values[2], last: values[4]}
}

// fingerprint sums up a stopped store's files. Blocks have checksums of their own,
// and count by their size.
func fingerprint(store string) (uint32, error) {
	sum, files := crc32.NewIEEE(), os.DirFS(streamDir(store))
	err := fs.WalkDir(files, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		fmt.Fprintln(sum, path, info.Size())
		if filepath.Ext(path) != ".blk" {
			var data []byte
			data, err = fs.ReadFile(files, path)
			sum.Write(data)
		}
		return err
	})
	return sum.Sum32(), err
}

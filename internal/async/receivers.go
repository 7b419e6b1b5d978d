package async

import (
	"hash/crc32"
	"net/url"
	"strconv"
	"strings"
	"sync"

	"github.com/faas-neptune/faas-neptune/model"
)

const (
	// These bound the first tries of callbacks that are made straight from memory:
	// to one URL, in all, and in bytes. A receiver that answers keeps far fewer
	// open, and the rest go through the store.
	directToOne  = 16
	directInAll  = 256
	directMemory = 32 * model.MiB
	// replyLanes is how many lanes a function's stored replies are spread over, by
	// their host. Callers choose the hosts, so there cannot be one for each.
	replyLanes = 32
)

// receivers counts the callbacks that are under way without a worker.
type receivers struct {
	mu     sync.Mutex
	byURL  map[string]int
	all    int
	memory model.Bytes
}

// enter is false when there are too many already.
func (r *receivers) enter(reply record) (leave func(), ok bool) {
	to, _, _ := strings.Cut(reply.Callback, "?")
	size := model.Bytes(len(reply.body))
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byURL[to] >= directToOne || r.all >= directInAll || r.memory+size > directMemory {
		return nil, false
	}
	if r.byURL == nil {
		r.byURL = map[string]int{}
	}
	r.byURL[to]++
	r.all, r.memory = r.all+1, r.memory+size
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.byURL[to]--; r.byURL[to] == 0 {
			delete(r.byURL, to)
		}
		r.all, r.memory = r.all-1, r.memory-size
	}, true
}

// forReplies returns the lane of the function's stored replies to a URL.
func (id laneID) forReplies(callback string) laneID {
	if u, err := url.Parse(callback); err == nil {
		callback = u.Host
	}
	id.replies = strconv.Itoa(int(crc32.ChecksumIEEE([]byte(callback)) % replyLanes))
	return id
}

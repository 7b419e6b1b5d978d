package async

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/faas-neptune/faas-neptune/model"
)

// receivingBodies bounds the memory that uploads hold, in bodies of the largest
// size. The gateway ends one that stalls.
const receivingBodies = 8

var errBusy = errors.New("too many async bodies are arriving at once")

// receive reads a body into memory. It is charged to the queue as it arrives,
// not as it is announced, until release is called.
func (q *Queue) receive(r *http.Request) (body []byte, release func(), err error) {
	limit := int64(q.config.MaxBody)
	tooLarge := fmt.Errorf("%w: the limit for an async body is %v", errTooLarge, q.config.MaxBody)
	source := &chargedReader{Reader: io.LimitReader(r.Body, limit+1), queue: q}
	release = func() { q.receiving.Add(-source.charged) }
	if r.ContentLength > limit {
		return nil, release, tooLarge
	}
	body, err = io.ReadAll(source)
	switch {
	case int64(len(body)) > limit:
		err = tooLarge
	case err != nil && !errors.Is(err, errBusy):
		err = fmt.Errorf("%w body: %w", model.ErrInvalid, err)
	}
	return body, release, err
}

type chargedReader struct {
	io.Reader
	queue   *Queue
	charged int64
}

func (c *chargedReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.charged += int64(n)
	budget := receivingBodies * max(c.queue.config.MaxBody, model.MiB)
	if n > 0 && c.queue.receiving.Add(int64(n)) > int64(budget) {
		return n, errBusy
	}
	return n, err
}

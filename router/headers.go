package router

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/google/uuid"

	"github.com/faas-neptune/faas-neptune/internal/leaf/version"
	"github.com/faas-neptune/faas-neptune/internal/transport/proxy"
)

const (
	headerCallID    = "X-Call-Id"
	headerStartTime = "X-Start-Time"
	headerServedBy  = "X-Served-By"
)

func servedBy() string { return "faas-neptune/" + version.Release() }

// stamp removes what a client may not say, and adds OpenFaaS's headers.
func (r *Router) stamp(x *proxy.Exchange) {
	h := &x.Header
	h.Remove(func(f proxy.Field) bool {
		return proxy.Reserved(f) || f.Is(proxy.HeaderInternal) || f.Is(headerStartTime)
	})
	id, start := h.Get(headerCallID), strconv.FormatInt(x.Start.UnixNano(), 10)
	if id == "" {
		id = newCallID()
		h.Set(headerCallID, id)
	}
	h.Add(headerStartTime, start)
	scheme := "http"
	if x.TLS {
		scheme = "https"
	}
	fill(h, "X-Forwarded-For", x.ClientIP)
	fill(h, "X-Forwarded-Host", h.Get("Host"))
	fill(h, "X-Forwarded-Proto", scheme)

	x.ReplyHeader.Add(headerCallID, id)
	x.ReplyHeader.Add(headerStartTime, start)
	x.ReplyHeader.Add(headerServedBy, r.servedBy)
}

func fill(h *proxy.Header, name, value string) {
	if value != "" && !h.Has(name) {
		h.Add(name, value)
	}
}

// newCallID returns a random UUID. It names a call in logs and is no secret, so
// it is spared the system's random source.
func newCallID() string {
	var id uuid.UUID
	binary.BigEndian.PutUint64(id[:8], rand.Uint64())
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // version 4, variant 1
	return id.String()
}

// decorate readies the function's reply for the client.
func (c *call) decorate() {
	h := &c.reply.Header
	h.Remove(func(f proxy.Field) bool {
		// A service worker with a wider scope could read the dashboard's traffic.
		return f.Is(headerCallID) || f.Is(headerStartTime) || f.Is(headerServedBy) || f.Is("Service-Worker-Allowed")
	})
	if c.reply.HasBody() && !h.Has("Content-Type") {
		h.Add("Content-Type", cmp.Or(c.x.Header.Get("Content-Type"), "text/plain"))
	}
	h.Add("X-Neptune-Node", c.hop.Node)
	h.Add("X-Neptune-Device", string(c.hop.Device))
	addTiming(h, "net", c.network)
	addTiming(h, "cold", c.cold)
}

func addTiming(h *proxy.Header, name string, d time.Duration) {
	if d > 0 {
		text := append(append(make([]byte, 0, 32), name...), ";dur="...)
		h.Add("Server-Timing", string(strconv.AppendFloat(text, float64(d.Microseconds())/1000, 'f', -1, 64)))
	}
}

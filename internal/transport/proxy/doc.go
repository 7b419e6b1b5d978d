// Package proxy moves HTTP messages between a client and an upstream server,
// and leaves every decision to its caller.
//
// A [Server] reads each request into an [Exchange]. Its handler sends that to
// an upstream's [Pool], as often as [Exchange.Rewind] allows, and then relays
// the reply or refuses the request. The handler is the same for HTTP/1 and
// HTTP/2 clients; upstreams are always spoken to in HTTP/1.1.
//
// The target, the end-to-end headers, Content-Length, trailers, interim replies
// and upgrades all pass through. Bodies stream in constant memory, and whatever
// has arrived is flushed before the proxy waits for more. A client that leaves
// closes the upstream's connection.
//
// fasthttp judges HTTP/1 heads, and net/http decodes chunks and HTTP/2. Framing
// headers are never copied but written afresh, so the two sides of the proxy
// cannot disagree on where a message ends.
package proxy

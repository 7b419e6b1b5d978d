package sidecar

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"
)

// Client asks sidecar containers for their proposals.
type Client struct {
	caller string
	http   *http.Client
}

// NewClient returns a client that keeps a connection to each sidecar it asks.
func NewClient() *Client {
	return &Client{caller: rand.Text(), http: &http.Client{
		Transport: &http.Transport{IdleConnTimeout: time.Minute, MaxResponseHeaderBytes: maxMessage},
		// The port is in a function's pod, and must not send the node elsewhere.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Propose sends an observation to the control port at addr. The sidecar fills
// in the time and the load. The answer is not to be trusted.
func (c *Client) Propose(ctx context.Context, addr string, o Observation) (Proposal, error) {
	body, err := json.Marshal(question{Caller: c.caller, Observation: o})
	if err != nil {
		return Proposal{}, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+"/propose", bytes.NewReader(body))
	if err != nil {
		return Proposal{}, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		return Proposal{}, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return Proposal{}, fmt.Errorf("sidecar at %s answered %s", addr, response.Status)
	}
	var proposal Proposal
	if err := json.NewDecoder(io.LimitReader(response.Body, maxMessage)).Decode(&proposal); err != nil {
		return Proposal{}, fmt.Errorf("read the answer of the sidecar at %s: %w", addr, err)
	}
	return proposal, nil
}

// Close closes the idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

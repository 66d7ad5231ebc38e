package srt

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

// Receive returns the next packet's payload when it is due. After the last one it returns why the connection ended.
func (c *Conn) Receive() ([]byte, error) {
	for {
		c.mu.Lock()
		due, held := c.receiver.due()
		wait, err := due-c.now(), c.err
		if held && (wait <= 0 || isClosed(c.closed)) {
			data := c.receiver.buffer.Take()
			c.mu.Unlock()
			return data, nil
		}
		c.mu.Unlock()
		switch {
		case held:
			select {
			case <-time.After(wait):
			case <-c.wake:
			case <-c.closed:
			}
		case err != nil:
			return nil, err
		default:
			select {
			case <-c.wake:
			case <-c.done:
			}
		}
	}
}

// Send sends whole TS packets, and never waits.
func (c *Conn) Send(data []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err == nil {
		for payload := range slices.Chunk(data, c.payloadSize) {
			c.sender.write(payload, c.keys, c.now())
		}
	}
}

// Peer returns the address of the other end.
func (c *Conn) Peer() netip.AddrPort { return c.peer }

// Done is closed once nothing more can come, though Receive may have more to return.
func (c *Conn) Done() <-chan struct{} { return c.done }

// Counts covers the packets that Receive has returned or passed over.
func (c *Conn) Counts() reorder.Counts {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.receiver.buffer.Counts
}

// Silent reports whether the connection has ended, or no data has come for that long.
func (c *Conn) Silent(span time.Duration) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err != nil || c.now()-c.dataAt > span
}

// Delay returns how long it takes, at most, until the peer has passed on what was sent.
func (c *Conn) Delay() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.sendLatency + min(c.sender.rtt.smoothed, c.idleTimeout)
}

package srt

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/datarhei/gosrt/packet"
)

const keepAliveInterval = time.Second

var errShutdown = errors.New("the other end closed it")

// A Conn is a connection. It is safe for concurrent use, with one reader.
type Conn struct {
	agreement
	send    func([]byte) // it must not wait
	release func()       // what the connection holds of its socket; Close calls it each time
	wake    chan struct{}
	// done is closed once nothing more can come or go, and closed by Close.
	done, closed chan struct{}

	mu                      sync.Mutex
	receiver                receiver
	sender                  sender
	heardAt, dataAt, sentAt time.Duration
	err                     error
}

func newConn(a agreement, send func([]byte)) *Conn {
	c := &Conn{agreement: a, wake: make(chan struct{}, 1), done: make(chan struct{}), closed: make(chan struct{})}
	now := c.now()
	c.idleTimeout = cmp.Or(c.idleTimeout, 5*time.Second+max(a.receiveLatency, a.sendLatency))
	c.heardAt, c.dataAt, c.sentAt = now, now, now
	c.send = func(datagram []byte) {
		c.sentAt = c.now()
		send(datagram)
	}
	offset := now - time.Duration(a.peerStamp)*time.Microsecond
	c.receiver = receiver{send: c.sendControl, base: timeBase{offset: offset, latency: a.receiveLatency}}
	c.receiver.start(a.first)
	c.sender = sender{send: c.send, peer: a.peerSocket, latency: a.sendLatency, rtt: initialRoundTrip, first: a.first}
	go func() {
		for ticks := time.Tick(tickInterval); ; {
			select {
			case <-ticks:
				c.tick()
			case <-c.done:
				return
			}
		}
	}()
	return c
}

func (c *Conn) now() time.Duration { return time.Since(c.started) }

func (c *Conn) sendControl(p packet.Packet) { c.send(encode(p, c.peerSocket, c.now())) }

func (c *Conn) tick() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	if now-c.heardAt > c.idleTimeout {
		c.end(fmt.Errorf("nothing came for %v", c.idleTimeout))
	}
	if c.err != nil {
		return
	}
	c.receiver.tick(now)
	c.sender.tick(now)
	c.keys.tick(now, c.sendControl)
	if now-c.sentAt >= keepAliveInterval {
		c.sendControl(control(packet.CTRLTYPE_KEEPALIVE, 0, nil))
	}
}

func (c *Conn) onPacket(p packet.Packet) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return
	}
	h, now := p.Header(), c.now()
	c.heardAt = now
	if h.IsControlPacket {
		c.onControl(p, now)
	} else if h.MessageNumber != 0 && c.keys.decrypt(p) { // number 0 is the parity of a packet filter
		c.dataAt = now
		before, held := c.receiver.due()
		c.receiver.onData(h, slices.Clone(p.Data()), now)
		if due, _ := c.receiver.due(); !held || due < before {
			select {
			case c.wake <- struct{}{}:
			default:
			}
		}
	}
}

func (c *Conn) onControl(p packet.Packet, now time.Duration) {
	switch h := p.Header(); h.ControlType {
	case packet.CTRLTYPE_ACK:
		var ack packet.CIFACK
		if p.UnmarshalCIF(&ack) != nil {
			return
		}
		c.sender.onACK(&ack)
		if !ack.IsLite {
			c.sendControl(control(packet.CTRLTYPE_ACKACK, h.TypeSpecific, nil))
		}
	case packet.CTRLTYPE_NAK:
		c.sender.onNAK(p.Data(), now)
	case packet.CTRLTYPE_ACKACK:
		c.receiver.onACKACK(h, now)
	case packet.CTRLTYPE_USER:
		c.keys.onMessage(p, c.sendControl)
	case packet.CTRLTYPE_SHUTDOWN:
		c.end(errShutdown)
	default: // it is a sign of life, and no more
	}
}

func (c *Conn) end(reason error) {
	if c.err != nil {
		return
	}
	if !errors.Is(reason, errShutdown) {
		c.sendControl(control(packet.CTRLTYPE_SHUTDOWN, 0, nil))
	}
	c.err = reason
	close(c.done)
}

// Close tells the peer, and is needed however the connection ended. Receive then returns what is still held without waiting.
func (c *Conn) Close() {
	defer c.release()
	c.mu.Lock()
	defer c.mu.Unlock()
	c.end(net.ErrClosed)
	if !isClosed(c.closed) {
		close(c.closed)
	}
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

package stream

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A door is a fixed channel of an endpoint, and the listeners that share it.
type door struct {
	doorKey
	opens     *vrp.Channel
	listeners map[string]*Listener // by service; guarded by doors.mu
}

type doorKey struct {
	endpoint *vrp.Endpoint
	channel  uint16
}

// doors lets Listen find the other services of an endpoint. A door goes with its last listener, or its endpoint.
var doors = struct {
	mu   sync.Mutex
	open map[doorKey]*door
}{open: map[doorKey]*door{}}

// join puts a listener behind the door for its service, and opens that if need be.
func join(l *Listener) (*door, error) {
	doors.mu.Lock()
	defer doors.mu.Unlock()
	key, service := doorKey{l.endpoint, l.config.channel()}, l.config.Service
	opens, err := layer.OpenServerChannel(key.endpoint, key.channel)
	d := doors.open[key]
	switch {
	case err == nil:
		d = &door{key, opens, map[string]*Listener{}}
		doors.open[key] = d
		go d.receive()
	case d == nil || service == "" || !errors.Is(err, vrp.ErrChannelInUse):
		return nil, err
	case d.listeners[service] != nil:
		return nil, layer.Restate(err, fmt.Sprintf("the endpoint on %v has a service %q already", key.endpoint.Addr(), service))
	}
	d.listeners[service] = l
	return d, nil
}

func (d *door) leave(l *Listener) {
	doors.mu.Lock()
	defer doors.mu.Unlock()
	if d.listeners[l.config.Service] != l {
		return
	}
	delete(d.listeners, l.config.Service)
	if len(d.listeners) == 0 {
		delete(doors.open, d.doorKey)
		_ = d.opens.Close() // never fails
	}
}

func (d *door) receive() {
	for m, err := range d.opens.Messages(context.Background()) {
		if err != nil {
			d.stopListeners(err)
			return
		}
		h, service, ok := parse(m)
		if ok && h.Kind == kindOpen && h.Channel >= layer.FirstFreeChannel {
			o := open{peer: m.From, identity: m.Identity, channel: h.Channel, id: h.ID, limit: h.limit}
			if reason, ok := d.pass(o, h.Version, service); !ok {
				o.reset(d.endpoint, reason)
			}
		}
		m.Release()
	}
}

// pass hands an open to its listener, or says why not.
func (d *door) pass(o open, version uint8, service []byte) (reason uint64, ok bool) {
	if d.channel == layer.StreamChannel {
		service = nil
	}
	doors.mu.Lock()
	defer doors.mu.Unlock()
	switch l := d.listeners[string(service)]; {
	case version != format.Version:
		return resetRefused, false
	case l == nil:
		return resetNoService, false
	default:
		return resetRefused, l.backlog.hold(o)
	}
}

func (d *door) stopListeners(cause error) {
	doors.mu.Lock()
	defer doors.mu.Unlock()
	for _, l := range d.listeners {
		l.stop(cause)
	}
}

// An open is a peer's request for a connection.
type open struct {
	peer      netip.AddrPort
	identity  vrp.Identity
	channel   uint16
	id, limit uint64
}

// reset never waits. If it finds no room, the peer's keep-alives find out.
func (o open) reset(endpoint *vrp.Endpoint, reason uint64) {
	h := newHeader(kindReset, 0, o.id)
	h.offset = reason
	_, _ = endpoint.Post(context.Background(), o.peer, vrp.Frame{
		Data: h.put(make([]byte, headerSize)), Channel: o.channel, Priority: vrp.PriorityHigh, To: o.identity, NoWait: true,
	})
}

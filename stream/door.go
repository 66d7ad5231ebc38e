package stream

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A door is the fixed channel of an endpoint, and the listeners that share it.
type door struct {
	endpoint  *vrp.Endpoint
	opens     *vrp.Channel
	listeners map[string]*Listener // by service; guarded by doors.mu
}

// doors lets Listen find the other services of an endpoint. A door goes with its last listener, or its endpoint.
var doors = struct {
	mu   sync.Mutex
	open map[*vrp.Endpoint]*door
}{open: map[*vrp.Endpoint]*door{}}

// join puts a listener behind the door for its service, and opens that if need be.
func join(l *Listener) (*door, error) {
	doors.mu.Lock()
	defer doors.mu.Unlock()
	service := l.config.Service
	opens, err := layer.OpenServerChannel(l.endpoint, layer.StreamChannel)
	d := doors.open[l.endpoint]
	switch {
	case err == nil:
		d = &door{l.endpoint, opens, map[string]*Listener{}}
		doors.open[l.endpoint] = d
		go d.receive()
	case d == nil || !errors.Is(err, vrp.ErrChannelInUse):
		return nil, err
	case d.listeners[service] != nil && service == "":
		return nil, err
	case d.listeners[service] != nil:
		return nil, layer.Restate(err, fmt.Sprintf("the endpoint on %v has a service %q already", l.endpoint.Addr(), service))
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
		delete(doors.open, d.endpoint)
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
			if refusal, ok := d.pass(o, service); !ok {
				o.reset(d.endpoint, refusal, 0)
			}
		}
		m.Release()
	}
}

// pass hands an open to its listener, or says why not.
func (d *door) pass(o open, service []byte) (refusal kind, ok bool) {
	doors.mu.Lock()
	defer doors.mu.Unlock()
	if l := d.listeners[string(service)]; l != nil {
		return kindReset, l.backlog.hold(o)
	}
	return kindNoService, false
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
func (o open) reset(endpoint *vrp.Endpoint, k kind, lifetime time.Duration) {
	h := newHeader(k, 0, o.id)
	_, _ = endpoint.Post(context.Background(), o.peer, vrp.Frame{
		Data: h.put(make([]byte, headerSize)), Channel: o.channel, Priority: vrp.PriorityHigh, To: o.identity, NoWait: true,
		Lifetime: lifetime, Borrow: true,
	})
}

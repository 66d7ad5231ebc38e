package stream

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// A door is the fixed channel of an endpoint, and the listeners that share it. It is open while there are any.
type door struct {
	endpoint *vrp.Endpoint

	mu        sync.Mutex
	opens     *vrp.Channel
	listeners map[string]*Listener // by service
}

// join puts a listener behind the door for its service, and opens that if need be.
func (d *door) join(l *Listener) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	service := l.config.Service
	opens, err := layer.OpenServerChannel(d.endpoint, layer.StreamChannel)
	switch {
	case err == nil:
		d.opens, d.listeners = opens, map[string]*Listener{}
		go d.receive(opens)
	case d.opens == nil || !errors.Is(err, vrp.ErrChannelInUse):
		return err
	case d.listeners[service] != nil && service == "":
		return err
	case d.listeners[service] != nil:
		return layer.Restate(err, fmt.Sprintf("the endpoint on %v has a service %q already", d.endpoint.Addr(), service))
	}
	d.listeners[service] = l
	return nil
}

func (d *door) leave(l *Listener) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.listeners, l.config.Service)
	if len(d.listeners) == 0 {
		d.opens.Shutdown() // the opens that wait have their receipts, and so need answers
		d.opens = nil
	}
}

func (d *door) receive(opens *vrp.Channel) {
	for m, err := range opens.Messages(context.Background()) {
		if err != nil {
			d.stopListeners(opens, err)
			return
		}
		h, service, ok := parse(m)
		if ok && h.Kind == kindOpen && h.Channel >= layer.FirstFreeChannel {
			o := openOf(m, h)
			if refusal, ok := d.pass(o, service); !ok {
				_, _ = o.tell(d.endpoint, refusal)
			}
		}
		m.Release()
	}
}

// pass hands an open to its listener, or says why not.
func (d *door) pass(o open, service []byte) (refusal kind, ok bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if l := d.listeners[string(service)]; l != nil {
		return kindReset, l.backlog.hold(o)
	}
	return kindNoService, false
}

func (d *door) stopListeners(opens *vrp.Channel, cause error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.opens != opens { // its listeners have left
		return
	}
	for _, l := range d.listeners {
		l.stop(cause)
	}
}

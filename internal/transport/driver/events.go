package driver

import (
	"context"
	"net/netip"

	"github.com/vrp/vrp/internal/container/list"
	"github.com/vrp/vrp/internal/container/ring"
	"github.com/vrp/vrp/internal/transport/peers"
)

const (
	// A subscriber of every peer can fall behind by one event for each of the default MaxPeers.
	maxEventsOfAll = 1 << 16
	maxEventsOfOne = 16
)

// An Event is a change in a peer, and how many were dropped just before it.
type Event struct {
	peers.Event
	Missed int
}

// A Subscriber queues the events of one peer, or of all, for one reader.
type Subscriber struct {
	driver *Driver
	ready  chan struct{}

	// Guarded by the driver's lock.
	peer   netip.AddrPort // zero for all
	events ring.Ring[Event]
	link   list.Link[Subscriber]
}

// subscribers holds them by the address that they watch.
type subscribers map[netip.AddrPort]*list.List[Subscriber]

func (ws subscribers) add(w *Subscriber, peer netip.AddrPort) {
	if ws[peer] == nil {
		ws[peer] = new(list.List[Subscriber])
	}
	w.peer = peer
	ws[peer].PushBack(&w.link, w)
}

func (ws subscribers) remove(w *Subscriber) {
	if w.link.Linked() {
		w.link.Leave()
		if ws[w.peer].Empty() {
			delete(ws, w.peer)
		}
	}
}

// publish is called by the core. Those who watch a peer that moves follow it.
func (ws subscribers) publish(event *peers.Event) {
	if followers := ws[event.Former]; event.State == peers.Moved && followers != nil {
		for w := range followers.All() {
			ws.remove(w)
			ws.add(w, event.Peer)
		}
	}
	for _, peer := range []netip.AddrPort{{}, event.Peer} {
		if audience := ws[peer]; audience != nil {
			for w := range audience.All() {
				w.push(event)
			}
		}
	}
}

// push drops the oldest event if it must, since the newest says how things stand.
func (w *Subscriber) push(event *peers.Event) {
	w.events.Push(Event{Event: *event})
	if w.events.Len() > maxEventsOfAll || w.peer.IsValid() && w.events.Len() > maxEventsOfOne {
		missed := w.events.Pop().Missed + 1
		w.events.At(w.events.Head()).Missed += missed
	}
	signal(w.ready)
}

// Subscribe starts queueing the events of a peer, or of all for the zero address. Close must follow.
func (d *Driver) Subscribe(peer netip.AddrPort) *Subscriber {
	w := &Subscriber{driver: d, ready: make(chan struct{}, 1)}
	d.mu.Lock()
	defer d.unlock()
	if peer.IsValid() && !d.coreLost() {
		peer = d.core.Locate(d.clock.now(), peer)
	}
	d.subscribers.add(w, peer)
	return w
}

// Next waits for an event. It fails once ctx has ended, or the subscriber or the driver has closed. A closed
// driver still gives up the events that it holds.
func (w *Subscriber) Next(ctx context.Context) (_ Event, ok bool) {
	for ctx.Err() == nil {
		event, ok, over := w.poll()
		if ok || over {
			return event, ok
		}
		select {
		case <-w.ready:
		case <-w.driver.closing:
		case <-ctx.Done():
		}
	}
	return Event{}, false
}

// poll takes the lock.
func (w *Subscriber) poll() (_ Event, ok, over bool) {
	w.driver.mu.Lock()
	defer w.driver.unlock()
	if w.events.Len() > 0 {
		return w.events.Pop(), true, false
	}
	w.events.Trim()
	return Event{}, false, w.driver.closed || !w.link.Linked()
}

// Close drops the events that wait, and takes no more. It may be called more than once.
func (w *Subscriber) Close() {
	w.driver.mu.Lock()
	defer w.driver.unlock()
	w.driver.subscribers.remove(w)
	w.events.Restart(0)
	signal(w.ready)
}

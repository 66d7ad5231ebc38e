package tunnel

import (
	"context"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/internal/transport/udp"
)

// A source is a program that sends to a UDP port.
type source struct {
	socket *udp.Responder
	addr   netip.AddrPort
	called netip.Addr
}

// forwardDatagrams keeps a lane open until ctx ends.
func (e entry) forwardDatagrams(ctx context.Context) {
	var failures streak
	for more := true; more; more = pause(ctx, retryPause) {
		l, err := e.dial(ctx, exitService)
		if err != nil {
			continue
		}
		e.runLane(ctx, l, func(err error) {
			if failures.isNew(err) {
				e.noteUnreached(ctx, e.Target, err)
			}
		})
	}
}

func (e entry) runLane(ctx context.Context, l line, refused func(error)) {
	ctx, done := l.within(ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer done()
	inbox, err := l.endpoint.OpenChannel(0)
	if err != nil {
		return
	}
	defer inbox.Close()
	_ = send(l, exitRequest{Target: e.Target, Channel: inbox.Number()}) // reading meets any failure again
	for started := false; ; {
		switch r, err := receiveReply(l); {
		case isRefusal(err):
			refused(err)
		case err != nil || started:
			return
		default:
			started = true
			workers.Go(func() { e.port.exchange(ctx, lane{l, inbox, r.Channel}) })
		}
	}
}

// exchange passes datagrams both ways until ctx ends. The peer names flows and not addresses,
// so it can send only to those who have sent to the port.
func (p *port) exchange(ctx context.Context, l lane) {
	var (
		numbers flows[source, uint32]
		sources flows[uint32, source]
		last    atomic.Uint32
		readers sync.WaitGroup
	)
	for _, socket := range p.sockets {
		_ = socket.SetReadDeadline(time.Time{})
		readers.Go(func() {
			for buffer, send := l.sender(); ctx.Err() == nil; {
				got, err := socket.Receive(buffer)
				if err != nil {
					continue
				}
				from := source{socket, got.Peer, got.Local}
				number, known := numbers.get(from)
				if !known {
					number = last.Add(1)
					numbers.put(from, number)
				}
				if _, known := sources.get(number); !known {
					sources.put(number, from)
				}
				send(number, len(got.Data))
			}
		})
	}
	for number, datagram := range l.datagrams(ctx) {
		if to, known := sources.get(number); known {
			numbers.get(to)
			to.socket.Respond(datagram, to.addr, to.called)
		}
	}
	<-ctx.Done()
	for _, socket := range p.sockets {
		_ = socket.SetReadDeadline(time.Now())
	}
	readers.Wait()
}

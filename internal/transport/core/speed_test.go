package core_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/receive"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/sabulcore"
)

// A wirePair is two cores joined back to back, with a clock that the benchmark turns.
type wirePair struct {
	cores   [2]*core.Core
	addrs   [2]netip.AddrPort
	out     *datagram.Buffer
	now     time.Duration
	tickets []receive.Ticket
	step    time.Duration
	drops   func(now time.Duration, b datagram.Batch) bool // may be nil
}

type reusedFrame struct {
	send.Frame
}

func (*reusedFrame) Admitted() {}
func (*reusedFrame) Settled()  {}

func newWirePair(config core.Config) *wirePair {
	p := &wirePair{addrs: [2]netip.AddrPort{stranger(0), stranger(1)}, out: datagram.NewBuffer(256 << 10), now: time.Second, step: 20 * time.Microsecond}
	for i := range p.cores {
		p.cores[i] = core.New(config, func(d receive.Delivery) {
			d.Message.Release()
			p.tickets = append(p.tickets, d.Ticket)
		}, [32]byte{byte(i)})
	}
	return p
}

// exchange lets each side speak once.
func (p *wirePair) exchange() {
	for i, c := range p.cores {
		p.now += p.step
		p.out.Reset()
		c.Poll(p.now, p.out)
		for _, batch := range p.out.Batches {
			batch.Peer = p.addrs[i]
			if p.drops == nil || !p.drops(p.now, batch) {
				p.cores[1-i].Receive(p.now, batch)
			}
		}
		for _, ticket := range p.tickets {
			p.cores[1-i].Consume(ticket)
		}
		p.tickets = p.tickets[:0]
	}
}

// BenchmarkCore times both ends of the protocol with no socket or cipher. One operation delivers count frames.
func BenchmarkCore(b *testing.B) {
	for _, c := range []struct{ count, size int }{{1, 200}, {64, 200}, {1, 256 << 10}} {
		b.Run(fmt.Sprintf("%dx%d", c.count, c.size), func(b *testing.B) {
			config := core.Config{Plaintext: true, Controller: func(netip.AddrPort) sabulcore.Controller { return sabulcore.Fixed(1e12) }}
			p, frames, f := newWirePair(config), make([]reusedFrame, c.count), frame.Frame{Data: make([]byte, c.size)}
			to := stranger(1)
			b.ReportAllocs()
			for b.Loop() {
				for i := range frames {
					out := &frames[i]
					out.Owner = out
					if err := p.cores[0].Prepare(&out.Frame, &f); err != nil {
						b.Fatal(err)
					}
					p.cores[0].Post(p.now, to, &out.Frame)
				}
				for p.cores[0].Unsettled() > 0 {
					p.exchange()
				}
			}
		})
	}
}

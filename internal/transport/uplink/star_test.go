package uplink_test

import (
	"cmp"
	"fmt"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
)

const ms = time.Millisecond

func link(mbit float64, rtt, queue time.Duration) netsim.Shape {
	return netsim.Shape{Rate: mbit * 1e6, Delay: rtt / 2, Queue: queue}
}

// A star is a server and its peers, who all lie behind the server's uplink.
type star struct {
	*sim.World
	uplink   *sim.Bottleneck
	server   *sim.Host
	peers    []*sim.Host
	lastMile map[uint16]*netsim.Link // by port; most peers have none
	framesAt map[*sim.Host]int
	frames   int

	deafUntil time.Duration // when the peers begin to listen
}

func newStar(shape netsim.Shape, peers int) *star {
	s := &star{World: sim.NewWorld(1), lastMile: map[uint16]*netsim.Link{}, framesAt: map[*sim.Host]int{}}
	s.TimerGrain, s.uplink = ms, s.NewBottleneck(shape)
	config := core.Config{Plaintext: true}
	s.server = s.NewHost("192.0.2.1:1", config)
	s.server.OnMessage, s.server.Carrier = (*frame.Message).Release, s.carry
	for i := range peers {
		peer := s.NewHost(fmt.Sprintf("192.0.2.2:%d", i+1), config)
		peer.Carrier, peer.OnMessage = sim.Over(s.uplink.Back), func(m *frame.Message) {
			s.frames, s.framesAt[peer] = s.frames+1, s.framesAt[peer]+1
			m.Release()
		}
		s.peers = append(s.peers, peer)
	}
	return s
}

func (s *star) carry(now time.Duration, p *sim.Packet) []time.Duration {
	arrivals := sim.Over(s.uplink.Forward)(now, p)
	if now < s.deafUntil {
		return nil
	}
	if last := s.lastMile[p.To.Port()]; last != nil && len(arrivals) > 0 {
		return sim.Over(last)(arrivals[0], p)
	}
	return arrivals
}

func (s *star) limit(peer *sim.Host, shape netsim.Shape) {
	s.lastMile[peer.Addr.Port()] = netsim.NewLink(shape, uint64(peer.Addr.Port()))
}

// join has the peers call, one by one.
func (s *star) join() *star {
	for _, peer := range s.peers {
		peer.Post(s.server.Addr, frame.Frame{})
		s.Run(20 * ms)
	}
	s.Run(3 * time.Second)
	s.uplink.Forward.ResetCounts()
	return s
}

// broadcast returns how long it takes until the frames to these peers have ended, and how many have failed.
func (s *star) broadcast(peers []*sim.Host, size int) (took time.Duration, failed int) {
	f, start, pending := frame.Frame{Data: make([]byte, size)}, s.Now, len(peers)
	for _, peer := range peers {
		p := s.server.Post(peer.Addr, f)
		p.OnEnd = func() {
			pending--
			if !p.Delivered() {
				failed++
			}
		}
	}
	s.RunUntil(time.Hour, func() bool { return pending == 0 })
	return s.Now - start, failed + pending
}

func (s *star) overflow() float64 {
	counts := s.uplink.Forward.Counts()
	return float64(counts.Overflowed) / float64(counts.Packets)
}

// timeFor returns how long a link takes to carry so much data, in full packets.
func timeFor(bytes int, shape netsim.Shape) time.Duration {
	const framing = 0.96
	return time.Duration(float64(8*bytes) / (framing * cmp.Or(shape.PoliceRate, shape.Rate) * (1 - shape.Loss)) * float64(time.Second))
}

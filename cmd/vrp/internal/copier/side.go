package copier

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

const (
	// largestPacket is the most that vrp allows.
	largestPacket = 65000
	// knockPause spaces out the knocks that fail at once, as where there is no route.
	knockPause = 250 * time.Millisecond
)

// A side is what each end of a session has: the ssh connection, and an endpoint for each way to the other.
type side struct {
	ctx     context.Context // ends with the connection
	cancel  context.CancelFunc
	workers sync.WaitGroup

	conduit *conduit
	tunnel  *tunnel
	inSSH   *vrp.Endpoint
	overUDP *vrp.Endpoint // nil without UDP
	// callers holds the address of a knock over UDP.
	callers chan netip.AddrPort
}

// newSide passes messages that are not packets to onMessage, on a goroutine that may outlive close.
func newSide(ctx context.Context, c *conduit, onMessage func(messageKind, []byte)) (s *side, err error) {
	s = &side{conduit: c, tunnel: newTunnel(c), callers: make(chan netip.AddrPort, 1)}
	s.inSSH, err = vrp.NewEndpoint(s.tunnel, &vrp.Config{MaxPacketSize: largestPacket, Plaintext: true}) // ssh encrypts
	if err != nil {
		return nil, err
	}
	s.ctx, s.cancel = context.WithCancel(ctx)
	s.takeKnocks(s.inSSH, nil)
	go func() {
		defer s.cancel()
		for {
			switch kind, body, err := c.read(); {
			case err != nil:
				return
			case kind == kindPacket:
				s.tunnel.deliver(body)
			default:
				onMessage(kind, body)
			}
		}
	}()
	return s, nil
}

// listen opens the endpoint for UDP, on a free port of the range.
func (s *side) listen(ports Ports, config vrp.Config) (err error) {
	count := max(1, int(ports.Last)-int(ports.First)+1)
	for i, start := 0, rand.N(count); i < count; i++ {
		s.overUDP, err = vrp.Listen(fmt.Sprintf(":%d", int(ports.First)+(start+i)%count), &config)
		if err == nil {
			s.takeKnocks(s.overUDP, s.callers)
			break
		}
	}
	return err
}

func (s *side) takeKnocks(endpoint *vrp.Endpoint, callers chan<- netip.AddrPort) {
	s.workers.Go(func() {
		for {
			m, err := endpoint.Receive(s.ctx)
			if err != nil {
				return
			}
			select {
			case callers <- m.From:
			default:
			}
			m.Release()
		}
	})
}

// knock sends empty frames until one arrives, and reports whether that was before ctx ended.
func knock(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort) bool {
	for ctx.Err() == nil {
		if _, err := endpoint.Send(ctx, peer, vrp.Frame{}); err == nil {
			return true
		}
		pause(ctx, knockPause)
	}
	return false
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

func (s *side) close() {
	s.cancel()
	if s.overUDP != nil {
		_ = s.overUDP.Close()
	}
	_ = s.inSSH.Close()
	s.workers.Wait()
}

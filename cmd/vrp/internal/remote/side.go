package remote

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
	// knockSize fills a packet, since some paths pass only small ones.
	knockSize = 1200
)

// A knockKind is the first byte of a knock.
type knockKind byte

const (
	plainKnock knockKind = iota
	echoKnock            // asks for a plain one in return
)

// A listener is [vrp.Listen], or a test's stand-in.
type listener func(address string, config *vrp.Config) (*vrp.Endpoint, error)

// A side is what each end has: the ssh connection, and an endpoint for each way to the other.
type side struct {
	ctx     context.Context // ends with the connection
	cancel  context.CancelFunc
	workers sync.WaitGroup

	conduit *conduit
	carrier *carrier
	inSSH   *vrp.Endpoint
	overUDP *vrp.Endpoint // nil without UDP
	// callers holds the address of a knock over UDP.
	callers chan netip.AddrPort
}

// newSide passes messages that are not packets to onMessage, on a goroutine that may outlive close.
func newSide(ctx context.Context, c *conduit, onMessage func(messageKind, []byte)) (s *side, err error) {
	s = &side{conduit: c, carrier: newCarrier(c), callers: make(chan netip.AddrPort, 1)}
	s.inSSH, err = vrp.NewEndpoint(s.carrier, &vrp.Config{MaxPacketSize: largestPacket, Plaintext: true}) // ssh encrypts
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
				s.carrier.deliver(body)
			default:
				onMessage(kind, body)
			}
		}
	}()
	return s, nil
}

// listen opens the endpoint for UDP, on a free port of the range.
func (s *side) listen(open listener, ports Ports, config vrp.Config) (err error) {
	count := max(1, int(ports.Last)-int(ports.First)+1)
	for i, start := 0, rand.N(count); i < count; i++ {
		s.overUDP, err = open(fmt.Sprintf(":%d", int(ports.First)+(start+i)%count), &config)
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
			m, err := endpoint.Receive(context.Background()) // UDP may outlast ssh
			if err != nil {
				return
			}
			if len(m.Data) > 0 && knockKind(m.Data[0]) == echoKnock {
				echo := knockFrame(plainKnock)
				echo.Lifetime, echo.NoWait = echoTime(Route{endpoint, m.From}), true
				_, _ = endpoint.Post(context.Background(), m.From, echo) // the caller asks again
			}
			select {
			case callers <- m.From:
			default:
			}
			m.Release()
		}
	})
}

func knockFrame(kind knockKind) vrp.Frame {
	data := make([]byte, knockSize)
	data[0] = byte(kind)
	return vrp.Frame{Data: data, Priority: vrp.PriorityHigh}
}

// knock sends frames until one arrives, and reports whether that was before ctx ended.
func knock(ctx context.Context, endpoint *vrp.Endpoint, peer netip.AddrPort, kind knockKind) bool {
	for ctx.Err() == nil {
		f := knockFrame(kind)
		if kind == echoKnock {
			f.Lifetime = echoTime(Route{endpoint, peer})
		}
		if _, err := endpoint.Send(ctx, peer, f); err == nil {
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

// dropUDP ends all that goes that way. It keeps the endpoint only for a later try.
func (s *side) dropUDP(keep bool) {
	if !keep {
		s.abandonUDP()
		return
	}
	for _, peer := range s.overUDP.Peers() {
		s.overUDP.Drop(peer)
	}
}

// abandonUDP does not wait for frames that are pending, since they will not arrive.
func (s *side) abandonUDP() {
	if s.overUDP != nil {
		now, cancel := context.WithCancel(s.ctx)
		cancel()
		_ = s.overUDP.Shutdown(now)
		s.overUDP = nil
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

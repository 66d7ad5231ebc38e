package bulk

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

var halfPath = vrptest.Path{Rate: 50e6, RTT: 40 * time.Millisecond}

// A twoHomed connection is one socket with an address on each of two networks.
type twoHomed struct {
	net.PacketConn
	second  net.PacketConn
	packets chan packet
	closed  chan struct{}
}

type packet struct {
	data []byte
	from net.Addr
}

func (c *twoHomed) feed(from net.PacketConn) {
	for {
		buffer := make([]byte, 1500)
		n, addr, err := from.ReadFrom(buffer)
		if err != nil {
			return
		}
		select {
		case c.packets <- packet{buffer[:n], addr}:
		case <-c.closed:
		}
	}
}

func (c *twoHomed) ReadFrom(buffer []byte) (int, net.Addr, error) {
	select {
	case p := <-c.packets:
		return copy(buffer, p.data), p.from, nil
	case <-c.closed:
		return 0, nil, net.ErrClosed
	}
}

func (c *twoHomed) WriteTo(data []byte, to net.Addr) (int, error) {
	if strings.HasPrefix(to.String(), "10.0.1.") {
		return c.second.WriteTo(data, to)
	}
	return c.PacketConn.WriteTo(data, to)
}

func (c *twoHomed) Close() error {
	close(c.closed)
	return errors.Join(c.PacketConn.Close(), c.second.Close())
}

// addPath starts both sides again, each with a second address on a network of its own.
func (s *scene) addPath(path vrptest.Path) *vrptest.Network {
	second := s.newNetwork(path)
	newHost := func(address string) *host {
		a, errA := s.network.Listen("10.0.0." + address)
		b, errB := second.Listen("10.0.1." + address)
		require.NoError(s, errors.Join(errA, errB))
		both := &twoHomed{a, b, make(chan packet), make(chan struct{})}
		go both.feed(a)
		go both.feed(b)
		endpoint, err := vrp.NewEndpoint(both, nil)
		require.NoError(s, err)
		s.Cleanup(func() { endpoint.Close() })
		return &host{Endpoint: endpoint}
	}
	s.near, s.far = newHost("1:2000"), newHost("2:2000")
	s.client.Endpoint, s.client.Peer = s.near.Endpoint, s.far.Addr()
	require.NoError(s, s.near.AddAddress(s.far.Addr(), netip.MustParseAddrPort("10.0.1.2:2000")))
	return second
}

func TestTwoAddressesGetTheSumOfTheirPaths(t *testing.T) {
	for _, c := range []struct{ second, least float64 }{{50e6, 85}, {5e6, 46}} {
		second := halfPath
		second.Rate = c.second
		inScene(t, halfPath, func(s *scene) {
			s.addPath(second)
			p := s.sendBytes(int64(halfPath.Rate+second.Rate) * 6 / 8)
			t.Logf("%.1f Mbit/s", mbit(p))
			assert.GreaterOrEqual(t, mbit(p), c.least)
		})
	}
}

func TestTransferSurvivesTheLossOfEitherPath(t *testing.T) {
	for lost := range 2 {
		inScene(t, halfPath, func(s *scene) {
			second := s.addPath(halfPath)
			time.AfterFunc(time.Second, func() { _ = []*vrptest.Network{s.network, second}[lost].SetPath(vrptest.Path{Loss: 1}) })
			assert.Less(t, s.sendBytes(20e6).Elapsed, 5500*time.Millisecond, "path %d lost", lost)
		})
	}
}

func TestPullUsesBothPathsToo(t *testing.T) {
	inScene(t, halfPath, func(s *scene) {
		s.write(s.from, "file", noise(1, 20e6))
		s.addPath(halfPath)
		s.serve(Config{Share: s.from})
		p, err := s.client.Pull(s.ctx, "file", Destination{Writer: io.Discard})
		require.NoError(t, err)
		assert.Greater(t, mbit(p), 70.0)
	})
}

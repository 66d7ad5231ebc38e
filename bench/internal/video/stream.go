// Package video is the workload that plays real H.264 across the lab, and has ffmpeg judge what arrives.
package video

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/internal/units"
)

const (
	datagramSize = 7 * packetSize
	// lead lets the gateways meet before the first picture, and drain lets the last one out.
	lead  = time.Second
	drain = 1500 * time.Millisecond
	// The lab's hosts are new, so these ports are free.
	inputPort, gatewayPort = 5000, 9000
)

// Stream feeds a clip as long as the run, a picture at a time, as an encoder does.
// Nothing is encoded or decoded while it plays.
type Stream struct {
	// SliceSize is the largest slice in bytes. Zero is one slice per picture.
	SliceSize int
	// Carrier is nil for bare UDP.
	Carrier Carrier
	// WithSound plays a lighter clip that has sound, and judges what comes in time rather than its PSNR.
	WithSound bool
}

func (s Stream) clip(length time.Duration) clip {
	if s.WithSound {
		return newBroadcast(length)
	}
	return newClip(length, s.SliceSize)
}

// Prepare implements harness.Preparer.
func (s Stream) Prepare(ctx context.Context, length time.Duration) error {
	return prepare(ctx, s.clip(length), s.Carrier)
}

func prepare(ctx context.Context, c clip, carrier Carrier) error {
	if err := need("ffmpeg"); err != nil {
		return err
	}
	if err := cache.Make(); err != nil {
		return err
	}
	for _, p := range []product{c.source, c.stream} {
		if p.path == "" {
			continue
		}
		if err := p.ensure(ctx); err != nil {
			return err
		}
	}
	if carrier != nil {
		return carrier.prepare(ctx)
	}
	return nil
}

// Send implements harness.Workload.
func (s Stream) Send(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	stream, err := os.ReadFile(s.clip(run.Time).stream.path)
	if err != nil {
		return nil, err
	}
	var near *program
	to := run.Peers[0]
	if s.Carrier != nil {
		to = loopback(inputPort)
		near, err = s.Carrier.send(ctx, to, run.Peers[0])
		if err != nil {
			return nil, err
		}
	}
	defer near.stop()
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	pictures := cut(stream)
	m := harness.Metrics{streamBytes: float64(len(stream)), Rate: float64(len(stream)) * 8 / 1e6 * perSecond / float64(len(pictures))}
	start := run.Begin()
	for number, picture := range pictures {
		time.Sleep(time.Until(start.Add(lead + time.Duration(number)*time.Second/perSecond)))
		var lastIn time.Duration
		for data := range slices.Chunk(picture, datagramSize) {
			lastIn = time.Since(start)
			if _, err := conn.Write(data); err != nil {
				return nil, err
			}
		}
		m[inKey(number)] = units.Milliseconds(lastIn)
	}
	// The gateway must fall silent while the receiver decodes, since the link goes on counting.
	time.Sleep(time.Until(start.Add(lead + run.Time + drain)))
	near.stop()
	<-ctx.Done()
	return m, nil
}

// Receive implements harness.Workload.
func (s Stream) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	output, err := listen(ctx, run, s.Carrier, lead+run.Time+drain)
	if err != nil {
		return nil, err
	}
	return judge(ctx, s.clip(run.Time), output)
}

// listen begins the run, and returns what a player gets in so long.
func listen(ctx context.Context, run *harness.Run, carrier Carrier, length time.Duration) (_ []datagram, err error) {
	var far *program
	player := netip.AddrPortFrom(run.Host, inputPort)
	address := player
	if carrier != nil {
		player, address = loopback(inputPort), netip.AddrPortFrom(run.Host, gatewayPort)
		far, err = carrier.receive(ctx, address, player)
		if err != nil {
			return nil, err
		}
	}
	defer far.stop()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(player))
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	return record(conn, run.Begin(address), length)
}

func record(conn *net.UDPConn, start time.Time, length time.Duration) (output []datagram, err error) {
	if err := errors.Join(conn.SetReadBuffer(4<<20), conn.SetReadDeadline(start.Add(length))); err != nil {
		return nil, err
	}
	buffer := make([]byte, 1<<16)
	for {
		n, err := conn.Read(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return output, nil
		} else if err != nil {
			return nil, err
		}
		output = append(output, datagram{slices.Clone(buffer[:n]), time.Since(start)})
	}
}

func loopback(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port)
}

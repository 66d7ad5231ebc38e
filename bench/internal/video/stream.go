// Package video is the workload that plays real H.264 across the lab, and has ffmpeg judge what arrives.
package video

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/internal/command/units"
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
	// Gateways puts two keyed vrp stream gateways with this Latency in place of bare UDP.
	Gateways bool
	Latency  time.Duration
	// Via is the sending gateway's flag of that name.
	Via string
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
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return fmt.Errorf("%w: ffmpeg is not installed", harness.ErrSkip)
	}
	if err := makeCacheDir(); err != nil {
		return err
	}
	c := s.clip(length)
	for _, p := range []product{c.source, c.stream} {
		if p.path == "" {
			continue
		}
		if err := p.ensure(ctx); err != nil {
			return err
		}
	}
	if s.Gateways {
		return buildGateway(ctx)
	}
	return nil
}

// Send implements harness.Workload.
func (s Stream) Send(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	stream, err := os.ReadFile(s.clip(run.Time).stream.path)
	if err != nil {
		return nil, err
	}
	to, stop := run.Peers[0], func() {}
	if s.Gateways {
		to = loopback(inputPort)
		arguments := []string{"--latency", s.Latency.String(), "udp://" + to.String(), "vrp://" + run.Peers[0].String()}
		if s.Via != "" {
			arguments = append(arguments, "--via", s.Via)
		}
		stop, err = startGateway(ctx, arguments...)
		if err != nil {
			return nil, err
		}
	}
	defer stop()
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
	stop()
	<-ctx.Done()
	return m, nil
}

// Receive implements harness.Workload.
func (s Stream) Receive(ctx context.Context, run *harness.Run) (_ harness.Metrics, err error) {
	player := netip.AddrPortFrom(run.Host, inputPort)
	address, stop := player, func() {}
	if s.Gateways {
		player, address = loopback(inputPort), netip.AddrPortFrom(run.Host, gatewayPort)
		stop, err = startGateway(ctx, "vrp://@"+address.String(), "udp://"+player.String())
		if err != nil {
			return nil, err
		}
	}
	defer stop()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(player))
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	start := run.Begin(address)
	output, err := record(conn, start, lead+run.Time+drain)
	if err != nil {
		return nil, err
	}
	stop()
	return judge(ctx, s.clip(run.Time), output)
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

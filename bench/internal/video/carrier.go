package video

import (
	"context"
	"fmt"
	"net/netip"
	"os/exec"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
)

// A Carrier is a pair of programs that take UDP across the lab.
type Carrier interface {
	prepare(ctx context.Context) error
	send(ctx context.Context, input, far netip.AddrPort) (*program, error)
	receive(ctx context.Context, at, player netip.AddrPort) (*program, error)
}

// Gateways are two keyed vrp stream gateways. The fields are their flags, and zero leaves one out.
type Gateways struct {
	Latency, Playout time.Duration
	Via              string
}

func (Gateways) prepare(ctx context.Context) error { return cache.BuildCommand(ctx) }

func (g Gateways) sendArguments(input, far netip.AddrPort) []string {
	arguments := []string{"stream", "udp://" + input.String(), "vrp://" + far.String()}
	if g.Latency > 0 {
		arguments = append(arguments, "--latency", g.Latency.String())
	}
	if g.Via != "" {
		arguments = append(arguments, "--via", g.Via)
	}
	return arguments
}

func (g Gateways) send(ctx context.Context, input, far netip.AddrPort) (*program, error) {
	return startListener(vrpCommand(ctx, g.sendArguments(input, far)...))
}

func (g Gateways) receive(ctx context.Context, at, player netip.AddrPort) (*program, error) {
	arguments := []string{"stream", "vrp://@" + at.String(), "udp://" + player.String()}
	if g.Playout > 0 {
		arguments = append(arguments, "--playout", g.Playout.String())
	}
	return startListener(vrpCommand(ctx, arguments...))
}

// SRT is libsrt's srt-live-transmit at both ends, unencrypted.
type SRT struct{ Latency time.Duration }

func (SRT) prepare(context.Context) error { return need("srt-live-transmit") }

func (s SRT) send(ctx context.Context, input, far netip.AddrPort) (*program, error) {
	return startPeer(ctx, "srt-live-transmit -q udp://%v?rcvbuf=4194304 srt://%v?latency=%d", input, far, s.Latency)
}

func (s SRT) receive(ctx context.Context, at, player netip.AddrPort) (*program, error) {
	return startPeer(ctx, "srt-live-transmit -q srt://%v?mode=listener&latency=%[3]d udp://%[2]v", at, player, s.Latency)
}

// RIST is librist's ristsender and ristreceiver in the main profile, unencrypted.
type RIST struct{ Buffer time.Duration }

func (RIST) prepare(context.Context) error { return need("ristsender", "ristreceiver") }

func (r RIST) send(ctx context.Context, input, far netip.AddrPort) (*program, error) {
	return startPeer(ctx, "ristsender -p 1 -S 0 -v 3 -i udp://@%v -o rist://%v?buffer=%d", input, far, r.Buffer)
}

func (r RIST) receive(ctx context.Context, at, player netip.AddrPort) (*program, error) {
	return startPeer(ctx, "ristreceiver -p 1 -S 0 -v 3 -i rist://@%v?buffer=%[3]d -o udp://%[2]v", at, player, r.Buffer)
}

func need(programs ...string) error {
	for _, name := range programs {
		if _, err := exec.LookPath(name); err != nil {
			return fmt.Errorf("%w: %s is not installed", harness.ErrSkip, name)
		}
	}
	return nil
}

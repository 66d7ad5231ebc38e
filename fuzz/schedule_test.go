package fuzz

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

const (
	oneWay = 10 * ms
	// fewFrames is a MaxFrames that a receiver reaches when a Cancel is late, since its sender no longer counts that frame.
	fewFrames = 4
)

// A duel is two hosts, a referee, and a carrier that decides the fate of every packet between them.
type duel struct {
	*sim.World
	sim.Referee
	hosts [2]*sim.Host
}

func newDuel(config core.Config, carrier sim.Carrier) *duel {
	config.PeerTimeout = time.Hour // so that no run of losses excuses a failure
	d := &duel{World: sim.NewWorld(1)}
	for i, addr := range []string{"192.0.2.1:1", "192.0.2.2:1"} {
		h := d.NewHost(addr, config)
		h.Core.OpenChannel(1)
		d.hosts[i], h.Carrier, h.OnMessage = h, carrier, d.Read
	}
	return d
}

// finish returns what is wrong once the hosts have had all the time that they could need.
func (d *duel) finish() error {
	for _, h := range d.hosts {
		h.OnMessage = d.Read
		h.Touch()
	}
	if !d.RunUntil(30*time.Minute, d.Settled) {
		return errors.New("a frame has no outcome")
	}
	d.Run(5 * time.Hour)
	for _, f := range d.Frames {
		// The referee knows which frames may be too slow or replaced. A lifetime may end before the last Hole has come.
		switch cause := f.Outcome.Cause; {
		case f.Delivered() && f.Frame.Lifetime == 0 && !slices.Equal(f.Holes, f.Outcome.Receipt.Holes):
			return fmt.Errorf("holes %v have the receipt %+v", f.Holes, f.Outcome.Receipt)
		case f.Delivered(), cause == send.CauseCanceled, cause == send.CauseTooSlow, cause == send.CauseReplaced:
		case f.Frame.Lifetime > 0 && (cause == send.CauseExpired || f.Outcome.Reason == wire.ReasonExpired):
		case f.Outcome.Reason == wire.ReasonFrames && f.Outcome.Limit == fewFrames:
		default:
			return fmt.Errorf("the frame of %d bytes failed: %+v", len(f.Frame.Data), f.Outcome)
		}
	}
	for _, h := range d.hosts {
		if err := checkEmpty(h.Core); err != nil {
			return err
		}
	}
	return d.Verdict()
}

func checkEmpty(c *core.Core) error {
	if totals := c.Totals(); totals.Memory != 0 || totals.Peers != 0 || c.Unsettled() != 0 || c.OwesReceipts() || c.Deadline() != timer.Never {
		return fmt.Errorf("a core that was left alone has %d frames, a deadline at %v and %+v", c.Unsettled(), c.Deadline(), totals)
	}
	return nil
}

// scripted gives each packet the fate that the next byte says, and then loses no more.
func scripted(fates script) sim.Carrier {
	return func(now time.Duration, _ *sim.Packet) []time.Duration {
		fate := fates.below(256)
		due, late := now+oneWay, now+oneWay+100*time.Microsecond<<(fate>>3%16) // by up to 3.3 s
		switch fate % 8 {
		case 4, 5:
			return nil
		case 6:
			return []time.Duration{late}
		case 7:
			return []time.Duration{due, late}
		}
		return []time.Duration{due}
	}
}

func FuzzSchedule(f *testing.F) {
	randomScripts(400, 600, func(draw func() []byte) { f.Add(draw(), draw()) })
	f.Fuzz(func(t *testing.T, plan, fates []byte) {
		s := script(plan[:min(len(plan), 600)])
		config := s.security()
		config.FirstNumber, config.PeerMemory = choose[uint32](&s, 0, 1<<31-5), choose(&s, 0, 0, 200_000)
		d := newDuel(config, scripted(fates[:min(len(fates), 1000)]))
		for len(s) > 0 {
			from := choose(&s, 0, 0, 1)
			switch h := d.hosts[from]; s.below(12) {
			case 10:
				if len(d.Frames) > 0 {
					d.Frames[max(len(d.Frames)-1-s.below(4), 0)].Cancel()
				}
			case 11: // the application stops reading, or starts again
				h.OnMessage = choose(&s, nil, d.Read)
				h.Touch()
			default:
				size, f := s.frame()
				d.Post(h, d.hosts[1-from].Addr, size, f)
			}
			d.Run(choose(&s, 0, 0, ms, 15*ms, 100*ms, 3*time.Second))
		}
		require.NoError(t, d.finish())
	})
}

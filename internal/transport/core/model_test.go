package core_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/tolerance"
)

// A crowd is several machines on one lossy network, which call each other at once, move, swap
// addresses, crash and restart.
type crowd struct {
	*sim.World
	sim.Referee
	t        *testing.T
	random   *rand.Rand
	config   func(machine int) core.Config
	machines []*machine
	free     []netip.AddrPort // addresses at which nobody listens, the longest vacant first

	letters map[int]*letter // by size
}

// A machine runs one host at a time.
type machine struct {
	*sim.Host
	carrier sim.Carrier
	down    bool
	totals  []int64
	known   []netip.AddrPort // where frames have come from
	held    []netip.AddrPort // where it has been
}

// A letter is a frame, and the machines that have read it.
type letter struct {
	*sim.Watched
	sender   *machine
	from, to netip.AddrPort
	readers  []*machine
	heldFrom int // the first reader has been at held[heldFrom:] since
	// contested says that, between its delivery and its outcome, another running machine took its reader's
	// address. A sender cannot always tell that from a restart: see "Resets" in docs/protocol.md.
	contested bool
}

func newCrowd(t *testing.T, seed uint64, config func(int) core.Config) *crowd {
	c := &crowd{
		World: sim.NewWorld(seed), t: t, random: rand.New(rand.NewPCG(seed, 0)), config: config,
		letters: map[int]*letter{},
	}
	const machines, addresses = 6, 10
	for i := range addresses { // two ports on each host, so that some moves keep the IP address
		c.free = append(c.free, netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(1 + i/2)}), uint16(1000+i)))
	}
	for i := range uint64(machines) {
		shape := netsim.Shape{Rate: 20e6, Delay: c.between(2*ms, 40*ms), Loss: 0.1 * c.random.Float64(), Reorder: 0.05, ReorderBy: 10 * ms, Duplicate: 0.02}
		m := &machine{carrier: sim.Over(netsim.NewLink(shape, seed<<8+i))}
		c.machines = append(c.machines, m)
		c.start(m, c.takeFree())
	}
	c.Run(time.Second)
	return c
}

func (c *crowd) between(least, most time.Duration) time.Duration {
	return least + time.Duration(c.random.Int64N(int64(most-least)))
}

func (c *crowd) takeFree() netip.AddrPort {
	i := c.random.IntN(len(c.free))
	addr := c.free[i]
	c.free = slices.Delete(c.free, i, i+1)
	return addr
}

func (c *crowd) start(m *machine, addr netip.AddrPort) {
	*m = machine{Host: c.NewHost(addr.String(), c.config(slices.Index(c.machines, m))), carrier: m.carrier, held: append(m.held, addr)}
	m.Carrier, m.OnMessage = m.carrier, func(message *frame.Message) { c.read(m, message) }
}

func (c *crowd) move(m *machine, addr netip.AddrPort) {
	m.Move(addr.String())
	m.held = append(m.held, addr)
	for _, l := range c.letters {
		if !l.Ended && len(l.readers) > 0 && l.readers[0] != m && slices.Contains(l.readers[0].held[l.heldFrom:], addr) {
			l.contested = true
		}
	}
}

func (c *crowd) post(from *machine, to netip.AddrPort, size int, f frame.Frame) *letter {
	l := &letter{Watched: c.Post(from.Host, to, size, f), sender: from, from: from.Addr, to: to}
	c.letters[len(l.Frame.Data)] = l
	return l
}

func (c *crowd) read(m *machine, message *frame.Message) {
	l := c.letters[len(message.Data)]
	if c.config(0).PrivateKey != nil {
		require.Equal(c.t, identity(slices.Index(c.machines, l.sender)), message.Identity)
		require.Contains(c.t, []frame.Identity{{}, identity(slices.Index(c.machines, m))}, l.Frame.To)
	}
	m.known, l.readers = append(m.known, message.From), append(l.readers, m)
	if len(l.readers) == 1 {
		l.heldFrom = len(m.held) - 1
	}
	if m == l.sender { // it has moved to the address that it was calling
		l.contested = true
	}
	if !l.contested {
		c.Read(message)
	}
}

// act has one thing happen to one or two machines.
func (c *crowd) act() {
	order := c.random.Perm(len(c.machines))
	m, other := c.machines[order[0]], c.machines[order[1]]
	size := 1 + c.random.IntN(1<<c.random.IntN(16))
	switch chance := c.random.IntN(100); {
	case m.down && chance < 50:
		c.start(m, m.Addr)
	case m.down && chance < 60:
		c.free = append(c.free, m.Addr)
		c.start(m, c.takeFree())
	case m.down:
	case chance < 3:
		m.Crash()
		m.down = true
	case chance < 8:
		from := m.Addr
		c.move(m, c.takeFree())
		c.free = append(c.free, from)
	case chance < 11 && !other.down:
		first, second := m.Addr, other.Addr
		m.Move(stranger(0).String())
		c.move(other, first)
		c.move(m, second)
	case chance < 25 && !other.down:
		c.post(m, other.Addr, size, frame.Frame{})
		c.post(other, m.Addr, size, frame.Frame{})
	case chance < 35:
		m.Core.Ping(m.Clock(), other.Addr)
		m.Touch()
	case chance < 45 && m.Core.Config().PrivateKey != nil:
		c.post(m, other.held[c.random.IntN(len(other.held))], size, frame.Frame{To: identity(order[1])})
	case chance < 60 && len(m.known) > 0: // an answer, perhaps a late one
		c.post(m, m.known[max(len(m.known)-1-c.random.IntN(4), 0)], size, frame.Frame{})
	default:
		c.post(m, other.Addr, size, frame.Frame{Tolerance: tolerance.Tolerance{MaxLoss: 0.3 * float64(c.random.IntN(2))}})
	}
}

// everyoneCalls has each machine send to each other at the same instant.
func (c *crowd) everyoneCalls() (sent []*letter) {
	for _, from := range c.machines {
		for _, to := range c.machines {
			if from != to {
				sent = append(sent, c.post(from, to.Addr, 100, frame.Frame{}))
			}
		}
	}
	return sent
}

func (c *crowd) checkTotalsRise() {
	for _, m := range c.machines {
		now := countsIn(reflect.ValueOf(m.Core.Totals().Counts))
		for i, before := range m.totals {
			if now[i] < before {
				require.Failf(c.t, "a total fell", "from %+v to %+v", m.totals, now)
			}
		}
		m.totals = now
	}
}

func countsIn(v reflect.Value) (counts []int64) {
	if v.Kind() != reflect.Struct {
		return []int64{v.Int()}
	}
	for i := range v.NumField() {
		counts = append(counts, countsIn(v.Field(i))...)
	}
	return counts
}

// run is a string of mishaps, some closer together than a round trip.
func (c *crowd) run() {
	c.everyoneCalls()
	pause := c.between(20*ms, 400*ms)
	for range 300 {
		c.Run(c.between(0, pause))
		c.act()
		c.checkTotalsRise()
	}
	for _, m := range c.machines {
		if m.down {
			c.start(m, m.Addr)
		}
	}
}

// callUntilAnswered repeats everyone's calls until each has had a receipt, and returns how many rounds that took.
// A call fails if it goes to where its peer was, and the peer has moved in silence.
func (c *crowd) callUntilAnswered(limit int) (rounds int) {
	unanswered := map[[2]netip.AddrPort]bool{}
	for rounds == 0 || len(unanswered) > 0 {
		require.Less(c.t, rounds, limit, "still unanswered: %v", unanswered)
		sent := c.everyoneCalls()
		c.Run(11 * time.Second)
		for _, l := range sent {
			if pair := [2]netip.AddrPort{l.from, l.to}; l.Delivered() {
				delete(unanswered, pair)
			} else if rounds == 0 {
				unanswered[pair] = true
			}
		}
		rounds++
	}
	return rounds
}

// checkAddressesAreTrue lets the former addresses lapse, while the sessions stay. Each address must then
// lead to the machine that is there, at the first try.
func (c *crowd) checkAddressesAreTrue() {
	for range 9 {
		for _, m := range c.machines {
			for _, addr := range slices.SortedFunc(slices.Values(m.Core.Peers()), netip.AddrPort.Compare) {
				m.Core.Ping(m.Clock(), addr)
			}
			m.Touch()
		}
		c.Run(30 * time.Second)
	}
	sent := c.everyoneCalls()
	c.Run(11 * time.Second)
	for _, l := range sent {
		require.True(c.t, l.Delivered(), "from %v to %v: %+v", l.from, l.to, l.Outcome)
		require.Equal(c.t, l.to.String(), l.readers[0].Addr.String(), "from %v", l.from)
	}
}

// judge holds every frame to the promise but the contested ones, of which it counts those that came twice.
func (c *crowd) judge() (repeats int) {
	for _, l := range c.letters {
		if l.contested {
			c.Frames = slices.DeleteFunc(c.Frames, func(w *sim.Watched) bool { return w == l.Watched })
			repeats += min(len(l.readers)-1, 1)
		}
	}
	require.NoError(c.t, c.Verdict())
	return repeats
}

// inEveryMode is encryptedAndNot, and with identities too. Config takes a machine's number.
func inEveryMode(t *testing.T, test func(t *testing.T, config func(int) core.Config)) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) { test(t, func(int) core.Config { return config }) })
	t.Run("identified", func(t *testing.T) { test(t, func(n int) core.Config { return identified(n) }) })
}

func TestCrowdThatMovesAndRestartsKeepsThePromise(t *testing.T) {
	inEveryMode(t, func(t *testing.T, config func(int) core.Config) {
		seeds := uint64(40)
		if config(0).PrivateKey != nil {
			seeds = 12 // each of its many handshakes costs four times as much
		}
		if testing.Short() {
			seeds = 5
		}
		frames, delivered, repeats, rounds := 0, 0, 0, map[int]int{}
		for seed := range seeds {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
				c := newCrowd(t, seed, config)
				c.run()
				rounds[c.callUntilAnswered(4)]++
				c.checkAddressesAreTrue()
				c.Run(10 * time.Minute)
				c.checkTotalsRise()
				repeats += c.judge()
				for _, m := range c.machines {
					require.Zero(t, m.Core.Leftovers())
				}
				for _, f := range c.Frames {
					delivered += f.Copies
				}
				frames += len(c.Frames)
			})
		}
		t.Logf("%d frames, %d delivered, %d contested and repeated; seeds by rounds of calls: %v", frames, delivered, repeats, rounds)
		assert.Greater(t, delivered, frames*3/4, "mishaps must leave enough deliveries to judge")
	})
}

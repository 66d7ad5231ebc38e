package path

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/stats"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/wire"
)

const ms = time.Millisecond

var (
	home    = Route{Remote: netip.MustParseAddrPort("192.0.2.1:1")}
	newPort = Route{Remote: netip.MustParseAddrPort("192.0.2.1:2")}
	newHost = Route{Remote: netip.MustParseAddrPort("192.0.2.2:1")}
)

// A rig is a path whose tokens are its packets' numbers. It is also their handler and the controller.
type rig struct {
	Path[uint64]
	acked, lost []uint64
	news        []sabulcore.Feedback // since the controller was made
}

type recorder struct{ *rig }

func (r recorder) Observe(f sabulcore.Feedback)    { r.news = append(r.news, f) }
func (recorder) Pace(time.Duration) sabulcore.Pace { return sabulcore.Pace{Rate: 1e9, Window: 3000} }
func (r recorder) OnAcked(token uint64)            { r.acked = append(r.acked, token) }

func (r recorder) OnLost(_ time.Duration, token uint64) bool {
	r.lost = append(r.lost, token)
	return true
}

func newRig() *rig {
	r := new(rig)
	r.Path = New[uint64](&Config{
		MaxPacketSize: EthernetPacketSize, PeerTimeout: 10 * time.Second, Random: rand.NewPCG(1, 2),
		NewController: func(netip.AddrPort) sabulcore.Controller {
			r.news = nil
			return recorder{r}
		},
	}, new(stats.Counts), home)
	return r
}

func (r *rig) send(times ...time.Duration) {
	for _, now := range times {
		r.BeginTurn(now, Demand{})
		r.OnSent(now, &Packet[uint64]{Size: 1000, AckEliciting: true, Token: r.NextNumber()})
	}
}

// ack takes pairs of start and end, newest first.
func (r *rig) ack(now time.Duration, edges ...uint64) bool {
	ack := wire.Ack{Reordering: 2 * ms}
	for pair := range slices.Chunk(edges, 2) {
		ack.Ranges = append(ack.Ranges, wire.AckRange{Start: pair[0], End: pair[1]})
	}
	_, progress := r.OnAck(now, &ack, recorder{r})
	return progress
}

// moveTo has the peer answer a challenge.
func (r *rig) moveTo(t *testing.T, now time.Duration, to Route) {
	require.True(t, r.OnPacket(now, &to, 0, 100))
	challenge := r.TakeChallenge(now)
	require.True(t, r.OnResponse(challenge.Data))
}

func TestPacketIsLostOnceOneSentWellAfterItArrives(t *testing.T) {
	r := newRig()
	r.send(7*ms, 9*ms, 10*ms) // the first is too young to be lost by its age alone
	assert.True(t, r.ack(60*ms, 2, 3))
	assert.Equal(t, []uint64{2}, r.acked)
	assert.Equal(t, []uint64{0}, r.lost, "packet 1 is within the reordering window of 2 ms")

	deadline := 9*ms + 50*ms + 2*ms + MaxAckDelay
	assert.Equal(t, deadline, r.LossDeadline())
	r.DetectLoss(deadline-1, recorder{r})
	assert.Len(t, r.lost, 1)
	r.DetectLoss(deadline, recorder{r})
	assert.Equal(t, []uint64{0, 1}, r.lost)
	assert.Equal(t, Losses{Packets: 3, Lost: 2, Runs: 2}.Rate(), r.Conditions().Losses.Rate())
	assert.False(t, r.InFlight())
}

func TestAckOfAPacketNotYetSentIsIgnored(t *testing.T) {
	r := newRig()
	r.send(0)
	assert.False(t, r.ack(ms, 0, 2))
	assert.Empty(t, r.acked)
}

func TestProbeTimeoutHandsBackTheOldestTokensAndPassesTheWindow(t *testing.T) {
	r := newRig()
	r.send(0, 0, 0)
	assert.False(t, r.Permit(0).Data, "the window is full")
	require.Equal(t, 255*ms, r.ProbeDeadline())
	r.OnProbeTimeout(255*ms, recorder{r})
	assert.Equal(t, []uint64{0, 1}, r.lost)
	for range ProbesPerTimeout {
		assert.Equal(t, Permit{Data: true, Control: true, Owed: true, Size: BasePacketSize}, r.Permit(255*ms))
		r.send(255 * ms)
	}
	assert.Equal(t, Permit{Control: true, Size: BasePacketSize}, r.Permit(255*ms))
	assert.Equal(t, 255*ms+505*ms, r.ProbeDeadline())
}

func TestEveryTokenComesBackOnce(t *testing.T) {
	for seed := range uint64(50) {
		r, random, now := newRig(), rand.New(rand.NewPCG(seed, 0)), time.Duration(0)
		for range 500 {
			now += time.Duration(random.IntN(3)) * ms
			r.send(now)
			end := 1 + random.Uint64N(r.NextNumber())
			switch random.IntN(10) {
			case 0:
				r.OnProbeTimeout(now, recorder{r})
			case 1, 2, 3:
				r.ack(now, end-1-random.Uint64N(min(end, 5)), end)
			}
		}
		r.ack(now, 499, 500)
		r.DetectLoss(time.Hour, recorder{r})
		tokens := slices.Sorted(slices.Values(slices.Concat(r.acked, r.lost)))
		require.Len(t, tokens, 500)
		require.Len(t, slices.Compact(tokens), 500)
		require.Equal(t, r.counts.PacketsTracked, r.counts.PacketsAcked+r.counts.PacketsLost)
	}
}

func TestNewHostInheritsNothingFromTheOldRoute(t *testing.T) {
	r := newRig()
	r.send(0, 10*ms, 20*ms, 20*ms, 20*ms, 20*ms)
	r.ack(30*ms, 1, 2)
	r.moveTo(t, 30*ms, newHost)
	assert.Zero(t, r.RTT().Smoothed())
	assert.Zero(t, r.Conditions().Losses)
	r.BeginTurn(30*ms, Demand{})
	assert.True(t, r.Permit(30*ms).Data, "what went by the old route does not fill the new window")

	r.ack(40*ms, 2, 3) // a straggler of the old route
	r.send(40 * ms)
	r.ack(240*ms, 6, 7)
	assert.Equal(t, []uint64{0, 3, 4, 5}, r.lost)
	assert.Equal(t, 200*ms, r.RTT().Min())
	assert.Equal(t, Losses{Packets: 1}, r.Conditions().Losses)
	for _, news := range r.news {
		assert.Zero(t, news.Lost)
		assert.Zero(t, news.Newest.Bytes)
	}
}

func TestNewPortKeepsTheControllerButNotTheRoundTrip(t *testing.T) {
	r := newRig()
	r.send(0)
	r.ack(20*ms, 0, 1)
	r.moveTo(t, 30*ms, newPort)
	assert.Equal(t, newPort, r.Route())
	assert.Equal(t, 20*ms, r.RTT().Smoothed(), "it serves until there is another")
	r.send(30 * ms)
	r.ack(230*ms, 0, 2)
	assert.Equal(t, [2]time.Duration{200 * ms, 200 * ms}, [2]time.Duration{r.RTT().Smoothed(), r.RTT().Min()})
	assert.Len(t, r.news, 2)
}

func TestNewLocalAddressIsANewRoute(t *testing.T) {
	r := newRig()
	r.send(0)
	r.ack(20*ms, 0, 1)
	r.OnPacket(20*ms, &Route{home.Remote, netip.MustParseAddr("198.51.100.1")}, 0, 100)
	assert.Equal(t, 20*ms, r.RTT().Smoothed(), "the first is only learned")
	r.OnPacket(20*ms, &Route{home.Remote, netip.MustParseAddr("198.51.100.2")}, 1, 100)
	assert.Zero(t, r.RTT().Smoothed())
}

func TestOnlyTheChallengedAddressCanBeMovedTo(t *testing.T) {
	r := newRig()
	require.True(t, r.OnPacket(0, &newPort, 0, 30))
	first := r.TakeChallenge(0)
	assert.Equal(t, Challenge{To: newPort, Data: first.Data, MaxSize: 90}, first)
	assert.False(t, r.OnPacket(challengeSpacing-1, &newPort, 1, 30))
	require.True(t, r.OnPacket(challengeSpacing, &newHost, 2, 30))
	assert.False(t, r.OnResponse(first.Data))
	assert.Equal(t, home, r.Route())
}

func TestAmplificationLimitIsThreeTimesWhatCame(t *testing.T) {
	r := newRig()
	r.Limit.Impose()
	assert.True(t, r.Limit.Blocked())
	r.OnPacket(0, &home, 0, 350)
	assert.Equal(t, 1050, r.Permit(0).Size)
	r.send(0)
	assert.Equal(t, 2, r.OnSentUnpaced(0, 20, 3))
	r.Limit.Stall()
	assert.True(t, r.Limit.Blocked())
	r.OnPacket(0, &home, 1, 10)
	assert.Equal(t, 40, r.Permit(0).Size)
	r.Limit.Lift()
	assert.Equal(t, BasePacketSize, r.Permit(0).Size)
}

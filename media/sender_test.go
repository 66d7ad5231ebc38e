package media

import (
	"bytes"
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/vrptest"
)

const (
	ms     = time.Millisecond
	inTime = 500 * ms
)

// threeMegabits has key frames of four pictures' size.
var threeMegabits = tstest.Show{Size: 10_400, KeySize: 42_000}

// A broadcast is what became of a Show that was sent live.
type broadcast struct {
	tstest.Audit
	in, out  []byte
	feedback []Feedback
	dropped  int64 // as the receiver counts
}

// transmit calls each, if set, before every picture.
func transmit(t *testing.T, path vrptest.Path, pictures [][]byte, each func(w *rig.World, picture int)) *broadcast {
	t.Helper()
	b := &broadcast{in: slices.Concat(pictures...)}
	b.out = make([]byte, 0, len(b.in))
	synctest.Test(t, func(t *testing.T) {
		w := rig.NewWorld(t, path, nil)
		_, _ = w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{}) // as a gateway calls first
		for range 3 {
			time.Sleep(max(50*ms-path.RTT, 0))
			_, _ = w.Near.Send(t.Context(), rig.FarAddr, vrp.Frame{Data: make([]byte, 19)})
		}
		start := time.Now()
		ctx, stop := context.WithCancel(t.Context())
		received := rig.Later(func() error { return b.receive(ctx, w.Far, start) })
		sender := Sender{Endpoint: w.Near, Peer: rig.FarAddr, Frame: vrp.Frame{Tolerance: vrp.Tolerance{MaxLoss: 0.25}, Latency: 40 * ms}}
		for i, c := range cutAll(b.in, 1<<16) {
			time.Sleep(time.Duration(i)*tstest.PictureTime - time.Since(start))
			if each != nil {
				each(w, i)
			}
			c.Data = slices.Clone(c.Data)
			b.feedback = append(b.feedback, sender.Send(c))
			clear(c.Data) // as a caller who reuses its buffer
		}
		require.NoError(t, sender.Flush(ctx))
		time.Sleep(time.Second)
		stop()
		require.ErrorIs(t, <-received, context.Canceled)
	})
	return b
}

func (b *broadcast) receive(ctx context.Context, endpoint *vrp.Endpoint, start time.Time) error {
	var receiver Receiver
	for ctx.Err() == nil {
		deadline := receiver.Deadline()
		if deadline.IsZero() {
			deadline = time.Now().Add(time.Hour)
		}
		limited, cancel := context.WithDeadline(ctx, deadline)
		m, _ := endpoint.Receive(limited)
		cancel()
		for _, c := range receiver.Take(time.Now(), m) {
			b.Read(time.Since(start), c.Data)
			b.out = append(b.out, c.Data...)
		}
	}
	b.dropped = receiver.Dropped()
	return ctx.Err()
}

func assertRising(t *testing.T, what string, arrivals []tstest.Arrival) {
	t.Helper()
	numbers := tstest.Numbers(arrivals)
	assert.True(t, slices.IsSorted(numbers) && len(slices.Compact(numbers)) == len(arrivals), "%s out of order, or twice", what)
}

// dip slows a path to rate from 3 s to 13 s.
func dip(t *testing.T, path vrptest.Path, rate float64) func(*rig.World, int) {
	slow := path
	slow.Rate = rate
	return func(w *rig.World, picture int) {
		if next, changes := map[int]vrptest.Path{90: slow, 390: path}[picture]; changes {
			require.NoError(t, w.SetPath(next))
		}
	}
}

func TestAPathThatIsFastEnoughChangesNoByte(t *testing.T) {
	for name, c := range map[string]struct {
		path vrptest.Path
		show tstest.Show
	}{
		"near":            {vrptest.Path{Rate: 100e6, RTT: ms}, tstest.Show{Size: 5000, Unused: true, Nulls: 30}},
		"a satellite":     {vrptest.Path{Rate: 10e6, RTT: 600 * ms}, tstest.Show{Size: 8000, KeySize: 40_000, Unused: true, Nulls: 10}},
		"little room":     {vrptest.Path{Rate: 4e6, RTT: 40 * ms, Queue: 200 * ms}, tstest.Show{Size: 8000, KeySize: 60_000, Unused: true, Nulls: 5}},
		"huge key frames": {vrptest.Path{Rate: 8e6, RTT: 20 * ms, Queue: 200 * ms}, tstest.Show{Size: 3000, KeySize: 310_000, Unused: true}},
		"big key frames":  {vrptest.Path{Rate: 8e6, RTT: 100 * ms}, tstest.Show{Size: 3000, KeySize: 250_000, Unused: true, Nulls: 5}},
	} {
		b := transmit(t, c.path, c.show.Pictures(210), nil)
		assert.True(t, bytes.Equal(b.in, b.out), name)
		assert.False(t, slices.ContainsFunc(b.feedback, func(f Feedback) bool { return f.KeyFrame || f.Dropped > 0 }), name)
	}
}

func TestSoundAndClockSurviveADip(t *testing.T) {
	for seed, path := range []vrptest.Path{
		{RTT: 20 * ms, Queue: 200 * ms}, {RTT: 60 * ms}, {RTT: 60 * ms, Queue: time.Second}, {RTT: 100 * ms, Loss: 0.01}, {RTT: 60 * ms, CoDel: true, Queue: 300 * ms},
	} {
		path.Rate, path.Seed = 10e6, uint64(seed)
		b := transmit(t, path, threeMegabits.Pictures(480), dip(t, path, 1.5e6))
		missed := 3           // of the dip's 300
		if path.RTT > 60*ms { // at its start the short queue drops most packets, and each repair is slow
			missed = 15
		} else if path.CoDel {
			missed = 4
		}
		assert.GreaterOrEqual(t, tstest.Within(b.Sounds, inTime), 480-missed, seed)
		assert.GreaterOrEqual(t, tstest.Within(b.Clocks, inTime+100*ms), 160-missed/2, seed)
		assert.Greater(t, len(b.Pictures), 225, seed)
		assert.Equal(t, len(b.Pictures), b.Clean(time.Hour), "every picture can be decoded")
		assert.EqualValues(t, 480-len(b.Pictures), b.dropped)
		assertRising(t, "sound", b.Sounds)
		assertRising(t, "PCRs", b.Clocks)
		assert.Less(t, b.Pictures[len(b.Pictures)-1].Delay(), 100*ms)

	}
}

func firstVideoPacket(picture []byte) []byte {
	for packet(picture).pid() != tstest.VideoPID {
		picture = picture[PacketSize:]
	}
	return picture[:PacketSize]
}

// Pictures that are left to expire take the next key frame with them.
func TestEveryGroupStartsInTimeThroughADip(t *testing.T) {
	path := vrptest.Path{Rate: 10e6, RTT: 60 * ms, Queue: time.Second}
	pictures := threeMegabits.Pictures(420)
	b := transmit(t, path, pictures, dip(t, path, 1.5e6))
	keys := slices.DeleteFunc(slices.Clone(b.Pictures), func(p tstest.Arrival) bool { return p.Number%30 != 0 })
	assert.Equal(t, 14, tstest.Within(keys, 450*ms))
	assert.Equal(t, len(b.Pictures[120:]), tstest.Within(b.Pictures[120:], 800*ms))
	assert.False(t, slices.ContainsFunc(b.feedback[150:], func(f Feedback) bool { return f.Err != nil }), "nothing expires")
	assert.Empty(t, slices.DeleteFunc(b.Breaks, func(n int) bool { return n%30 == 0 }), "only a key frame follows a gap")
	assert.Greater(t, b.Clean(inTime), 120+45)
	for _, p := range b.Pictures {
		if start := firstVideoPacket(pictures[p.Number]); p.Number%3 == 0 && p.Delay() < inTime {
			require.True(t, bytes.Contains(b.out, start), "picture %d came in time, and lost its PCR", p.Number)
		}
	}
}

func TestTheTargetOutlivesOneShortLoss(t *testing.T) {
	path := vrptest.Path{Rate: 3e6, RTT: 60 * ms, Queue: time.Second, Outages: []vrptest.Outage{{From: 3 * time.Second, To: 3120 * ms}}}
	b := transmit(t, path, tstest.Show{Size: 6000}.Pictures(210), nil)
	assert.InEpsilon(t, b.feedback[75].TargetRate, b.feedback[205].TargetRate, 0.25)
}

func TestTheReceiverWaitsAWhileForAMissingCopy(t *testing.T) {
	chunks, start := cutAll(slices.Concat(tstest.Show{Size: 500}.Pictures(3)...), 1316), time.Now()
	for wait, want := range map[time.Duration][]int{repairGrace / 2: {0, 1, 2}, 2 * repairGrace: {0, 2}} {
		var (
			r     Receiver
			audit tstest.Audit
		)
		take := func(at time.Duration, m *vrp.Message) {
			for _, c := range r.Take(start.Add(at), m) {
				audit.Read(at, c.Data)
			}
		}
		message := func(c Chunk, flags byte, number uint32) *vrp.Message {
			return &vrp.Message{Data: trailer{flags: hasBaseFlag | flags, base: number}.append(slices.Clone(c.Data))}
		}
		take(0, message(chunks[0], 0, 0))
		take(0, message(chunks[2], 0, 2))
		take(wait, nil)
		take(wait, message(chunks[1].base(), copyFlag, 1))
		assert.Equal(t, want, tstest.Numbers(audit.Sounds), wait)
	}
}

func TestAPCRComesOnceThoughItsChunksTrailerIsLost(t *testing.T) {
	var (
		r     Receiver
		audit tstest.Audit
	)
	chunks, start := cutAll(slices.Concat(tstest.Show{Size: 500}.Pictures(4)...), 1316), time.Now()
	rest := trailer{base: 2}.append(chunks[3].withoutBase().Data)
	for _, m := range []*vrp.Message{
		{Data: trailer{flags: hasBaseFlag}.append(slices.Clone(chunks[0].Data))},
		{Data: trailer{flags: hasBaseFlag | copyFlag | urgentFlag, base: 1, patience: time.Second}.append(chunks[3].base().Data)},
		{Data: rest, Holes: []vrp.Range{{Start: len(rest) - 1, End: len(rest)}}},
		nil,
	} {
		if m == nil {
			start = start.Add(time.Minute)
		}
		for _, c := range r.Take(start, m) {
			audit.Read(0, c.Data)
		}
	}
	assert.Equal(t, []int{0, 3}, tstest.Numbers(audit.Clocks))
}

func TestSoundOnMobileLinks(t *testing.T) {
	heard := 0
	for seed := range uint64(4) {
		path := vrptest.Path{RTT: 60 * ms, Queue: time.Second, Trace: netsim.CellularTrace(3.5e6, 20*time.Second, seed), Seed: seed}
		b := transmit(t, path, threeMegabits.Pictures(600), nil)
		heard += tstest.Within(b.Sounds, inTime)
		assertRising(t, "sound", b.Sounds)
		assertRising(t, "PCRs", b.Clocks)
		assert.Equal(t, len(b.Pictures), b.Clean(time.Hour), "every picture can be decoded")
	}
	assert.Greater(t, float64(heard)/2400, 0.96)
}

func TestPaddingGoesFirst(t *testing.T) {
	path := vrptest.Path{Rate: 10e6, RTT: 60 * ms, Queue: time.Second}
	b := transmit(t, path, tstest.Show{Size: 4000, Unused: true, Nulls: 40}.Pictures(450), dip(t, path, 2e6))
	assert.Len(t, b.Pictures, 450)
	assert.InDelta(t, 0.6, float64(b.Nulls)/(450*40), 0.2)
	assert.Empty(t, b.Breaks)
}

func TestUnusedPicturesGoNext(t *testing.T) {
	path := vrptest.Path{Rate: 10e6, RTT: 60 * ms, Queue: time.Second}
	b := transmit(t, path, tstest.Show{Size: 10_000, Unused: true}.Pictures(450), dip(t, path, 1.8e6))
	numbers := tstest.Numbers(b.Pictures)
	assert.InDelta(t, 330, len(numbers), 50)
	assert.Len(t, slices.DeleteFunc(numbers, func(n int) bool { return n%3 != 0 }), 150, "the pictures that others refer to")
	assert.Empty(t, b.Breaks, "a demuxer sees no damage")
}

func TestAKeyFrameIsAskedForOnceThePathIsBack(t *testing.T) {
	path := vrptest.Path{Rate: 10e6, RTT: 60 * ms, Outages: []vrptest.Outage{{From: 3 * time.Second, To: 6 * time.Second}}}
	show := tstest.Show{Size: 3000}
	var pictures [][]byte
	for i := 0; len(pictures) < 300; i++ {
		if i == 0 || i%30 != 0 { // it has one key frame
			pictures = append(pictures, show.Picture(i))
		}
	}
	var asked []time.Duration
	for i, f := range transmit(t, path, pictures, nil).feedback {
		if f.KeyFrame {
			asked = append(asked, time.Duration(i)*tstest.PictureTime)
		}
	}
	require.NotEmpty(t, asked)
	assert.InDelta(t, 6.2, asked[0].Seconds(), 0.5, "the outage ends 5.75 s into the stream")
	assert.InDelta(t, 4, len(asked), 1)
}

func TestTheFirstTargetIsOneToUse(t *testing.T) {
	b := transmit(t, vrptest.Path{Rate: 5e6, RTT: 60 * ms, Queue: time.Second}, tstest.Show{Size: 4000}.Pictures(60), nil)
	first := slices.IndexFunc(b.feedback, func(f Feedback) bool { return f.TargetRate > 0 })
	require.InDelta(t, 30, first, 2)
	assert.InDelta(t, 3.5e6, b.feedback[first].TargetRate, 1.5e6)
}

func TestASourceThatIsJoinedMidwayIsAskedForAKeyFrame(t *testing.T) {
	b := transmit(t, vrptest.Path{RTT: 60 * ms}, tstest.Show{Size: 4000}.Pictures(20)[5:], nil)
	assert.True(t, b.feedback[0].KeyFrame)
	assert.True(t, bytes.Equal(b.in, b.out))
}

func TestANewViewerGetsWhatWasAddedThoughItsBufferIsReused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, in := rig.NewWorld(t, rig.LongPath, nil), slices.Concat(tstest.Show{Size: 4000}.Pictures(5)...)
		var cache GOPCache
		for _, c := range cutAll(slices.Clone(in), 1<<16) {
			cache.Add(c)
			clear(c.Data)
		}
		sender := Sender{Endpoint: w.Near, Peer: rig.FarAddr}
		sender.Join(&cache)
		var b broadcast
		require.ErrorIs(t, b.receive(rig.Within(t, 2*time.Second), w.Far, time.Now()), context.DeadlineExceeded)
		assert.True(t, bytes.Equal(in, b.out))
	})
}

func TestHolesAskForAKeyFrameButNotOften(t *testing.T) {
	start, k := time.Now(), keyRequests{}
	chunks := cutAll(slices.Concat(tstest.Show{Size: 1000, Unused: true, Nulls: 1}.Pictures(4)...), 1316)
	k.follow(start, chunks[0])
	holeAt := func(c Chunk, at int) {
		k.arrived(posted{chunk: c, at: start}, vrp.Receipt{Holes: []vrp.Range{{Start: at, End: at + 1}}})
	}
	holeAt(chunks[1], 400)
	holeAt(chunks[3], len(chunks[3].Data)-1)
	assert.False(t, k.due(start.Add(time.Minute)), "an unused picture, and padding")
	holeAt(chunks[3], 400)
	assert.False(t, k.due(start.Add(time.Second)))
	assert.True(t, k.due(start.Add(2*time.Second)))
}

func FuzzReceiver(f *testing.F) {
	picture := tstest.Show{Size: 300}.Pictures(1)[0]
	f.Add(trailer{flags: hasBaseFlag}.append(slices.Clone(picture)), trailer{flags: hasBaseFlag | copyFlag, base: 1}.append(slices.Clone(picture)))
	f.Add(picture, trailer{flags: thinnedFlag}.append(slices.Clone(picture)))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var (
			r       Receiver
			cache   GOPCache
			playout = Playout{Delay: 100 * ms}
			held    int
		)
		now := time.Unix(1, 0)
		for _, data := range [][]byte{first, second, first, second} {
			now = now.Add(40 * time.Second)
			for _, c := range r.Take(now, &vrp.Message{Data: data}) {
				require.Zero(t, len(c.Data)%PacketSize)
				cache.Add(c)
				playout.Push(now, c.Data)
				held += len(c.Data)
			}
		}
		for datagram, next := playout.Pop(now); !next.IsZero(); datagram, next = playout.Pop(next) {
			held -= len(datagram)
		}
		require.Zero(t, held)
	})
}

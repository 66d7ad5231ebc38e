package media

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

// A player runs a Playout in virtual time.
type player struct {
	Playout
	now time.Duration
	out func(at time.Duration, datagram []byte)
}

var playerEpoch = time.Unix(1, 0)

func newPlayer(out func(time.Duration, []byte)) *player {
	return &player{Playout: Playout{Delay: 300 * ms}, out: out}
}

// push keeps the order of arrivals.
func (p *player) push(at time.Duration, data []byte) {
	for {
		datagram, next := p.Pop(playerEpoch.Add(p.now))
		if next.IsZero() || datagram == nil && next.Sub(playerEpoch) > at {
			break
		}
		p.now = next.Sub(playerEpoch)
		if datagram != nil {
			p.out(p.now, datagram)
		}
	}
	p.now = max(p.now, at)
	p.Push(playerEpoch.Add(p.now), data)
}

func jitter(random *rand.Rand) time.Duration { return time.Duration(random.Int64N(int64(20 * ms))) }

// timedPacket is a PCR alone.
func timedPacket(ticks uint64) []byte {
	return withField(pcrFlag, byte(ticks>>25), byte(ticks>>17), byte(ticks>>9), byte(ticks>>1), byte(ticks)<<7, 0)
}

func TestPlayoutFollowsDriftForADay(t *testing.T) {
	const interval, day = 140 * ms, 24 * time.Hour
	if testing.Short() {
		t.Skip("it has no concurrency, and is slow under the race detector")
	}
	for seed, drift := range []float64{100e-6, -100e-6} {
		sentAt := func(i int) time.Duration { return time.Duration(float64(i) * float64(interval) * (1 + drift)) }
		least, most, count := time.Hour, time.Duration(0), 0
		p := newPlayer(func(at time.Duration, _ []byte) {
			if delay := at - sentAt(count); count > 50 {
				least, most = min(least, delay), max(most, delay)
			}
			count++
		})
		random, datagram := rand.New(rand.NewPCG(uint64(seed), 1)), bytes.Repeat(withField(), datagramPackets)
		for i := range int(day / interval) {
			copy(datagram, timedPacket((tickMask-1<<30+uint64(i)*12_600)&tickMask)) // it wraps after three hours
			p.push(sentAt(i)+jitter(random), datagram)
		}
		assert.Greater(t, least, 295*ms, drift)
		assert.Less(t, most, 305*ms, drift)
		assert.Less(t, p.data.Cap(), 1<<16)
	}
}

func TestPlayoutKeepsItsDelay(t *testing.T) {
	const event = 150
	for name, c := range map[string]struct {
		jump          int64         // in ticks
		pause, longer time.Duration // of the source, and of the path
		lost          int
		settled       int
	}{
		"steadily":            {},
		"a jump back":         {jump: -90_000 * 1000},
		"a short jump back":   {jump: -18_000},
		"a jump ahead":        {jump: 90_000 * 1000},
		"a short jump ahead":  {jump: 27_000},
		"an outage":           {lost: 360},
		"a restart":           {jump: -event * tstest.PictureTicks, pause: 3 * time.Second},
		"a pause":             {pause: 5 * time.Second, settled: 90},
		"a much longer route": {longer: 500 * ms, settled: 90},
	} {
		var (
			audit   tstest.Audit
			in, out []byte
			short   int
		)
		p := newPlayer(func(at time.Duration, datagram []byte) {
			audit.Read(at, datagram)
			out = append(out, datagram...)
			if len(datagram) < datagramPackets*PacketSize {
				short++
			}
		})
		show, random := tstest.Show{Size: 5000, KeySize: 40_000, Origin: tickMask - 100*tstest.PictureTicks}, rand.New(rand.NewPCG(1, 1))
		for i := range 600 {
			at := time.Duration(i)*tstest.PictureTime + jitter(random)
			if i == event {
				show.Origin += uint64(c.jump)
			}
			if i >= event {
				at += c.pause + c.longer
			}
			if picture := show.Picture(i); i < event || i >= event+c.lost {
				p.push(max(at, 250*ms), picture) // a new path is slow
				in = append(in, picture...)
			}
		}
		p.push(time.Hour, nil)
		require.True(t, bytes.Equal(in, out), name)
		assert.LessOrEqual(t, short, 2, name)
		for _, picture := range audit.Pictures[10 : len(audit.Pictures)-1] {
			delay, since := picture.Delay(), picture.Number-event-c.lost
			if since >= 0 {
				delay -= c.pause + c.longer
			}
			if picture.Number < event-2 || since > c.settled+15 {
				require.InDelta(t, 328, delay.Milliseconds(), 8, "%s, picture %d", name, picture.Number)
			}
		}
	}
}

// A muxer with a fixed rate has pictures wait their turn, so only its PCRs tell the time.
func TestPlayoutSendsAFixedRateEvenly(t *testing.T) {
	stream := tstest.FFmpeg(t, tstest.Encode(t, tstest.H264), "-i - -c copy -muxrate 2105600 -f mpegts -") // a datagram each 5 ms
	var times []time.Duration
	p := newPlayer(func(at time.Duration, _ []byte) { times = append(times, at) })
	sent := 0
	for _, c := range cutAll(stream, 1316) {
		sent += len(c.Data)
		p.push(time.Duration(sent)*5*ms/1316, c.Data)
	}
	p.push(time.Hour, nil)
	require.Greater(t, len(times), 150)
	var offsets []time.Duration
	for i := 5; i < len(times)-10; i++ {
		offsets = append(offsets, times[i]-time.Duration(i)*5*ms)
	}
	assert.Less(t, slices.Max(offsets[80:])-slices.Min(offsets[80:]), 500*time.Microsecond)
}

func TestPlayoutPassesAStreamWithNoClock(t *testing.T) {
	var delays []time.Duration
	p := newPlayer(func(at time.Duration, _ []byte) { delays = append(delays, at-time.Duration(len(delays))*10*ms) })
	for i := range 1000 {
		p.push(time.Duration(i)*10*ms, bytes.Repeat(withField(), datagramPackets))
	}
	assert.Greater(t, len(delays), 950)
	assert.Less(t, slices.Max(delays), 400*ms)
}

package sabulcore

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	// lawTestPacket is 10,000 bits, so that 100 packets a second are 1 Mbit/s.
	lawTestPacket = 1250
	lawTestRTT    = 100 * time.Millisecond
)

// lawDriver tells a controller about a path, and reads its answers in packets.
type lawDriver struct {
	Controller
	now time.Duration
}

// tell lets span pass and gives the feedback.
func (d *lawDriver) tell(span time.Duration, f Feedback) {
	d.now += span
	f.Now, f.SmoothedRTT, f.PacketSize = d.now, lawTestRTT, lawTestPacket
	d.Observe(f)
}

func (d *lawDriver) speed() float64  { return d.Pace(d.now).Rate / (8 * lawTestPacket) }
func (d *lawDriver) window() float64 { return float64(d.Pace(d.now).Window) / lawTestPacket }
func (d *lawDriver) frozenFor() time.Duration {
	return max(d.Pace(d.now).HoldUntil-d.now, 0)
}

// lawNews reports packets that arrived, and the loss of others that were sent at time zero.
func lawNews(arrived, lost int) Feedback {
	return Feedback{Arrived: Tally{arrived, arrived * lawTestPacket}, Lost: Tally{lost, lost * lawTestPacket}}
}

// lawArrivals reports packets that arrived one each gap.
func lawArrivals(packets int, gap time.Duration) Feedback {
	f := lawNews(packets, 0)
	f.Newest = Sample{RTT: lawTestRTT, ArrivalSpan: time.Duration(packets) * gap}
	return f
}

// lawLossAt reports the loss of one packet that was sent at that time.
func lawLossAt(sentAt time.Duration) Feedback {
	f := lawNews(0, 1)
	f.LostSentAt = sentAt
	return f
}

// lawPastSlowStart has twelve packets arrive one each gap, and then loses one. The speed is then
// 8/9 of 1/gap, and the next SYN is a Tick away.
func lawPastSlowStart(c Controller, gap time.Duration) *lawDriver {
	d := &lawDriver{Controller: c}
	for range 3 {
		d.tell(0, lawArrivals(4, gap))
	}
	d.tell(0, lawLossAt(0))
	d.tell(0, lawNews(100_000, 0)) // so that the loss weighs nothing in the average
	return d
}

func TestLawsBeginAtTheArrivalSpeedLessANinth(t *testing.T) {
	for _, law := range []Controller{SABUL(), UDT()} {
		assert.InDelta(t, 9000.0*8/9, lawPastSlowStart(law, time.Second/9000).speed(), 0.1)
	}
}

func TestLawsBeginAtAWindowARoundTripIfArrivalsAreTooFew(t *testing.T) {
	for _, law := range []Controller{SABUL(), UDT()} {
		d := &lawDriver{Controller: law}
		d.tell(0, lawArrivals(11, time.Millisecond))
		d.tell(0, lawLossAt(0))
		assert.InDelta(t, 11/(0.1+0.01)/1.125, d.speed(), 1e-9)
	}
}

func TestLawsSlowAtReports16And32And64OfOneEvent(t *testing.T) {
	for _, law := range []Controller{SABUL(), UDT()} {
		d := lawPastSlowStart(law, time.Millisecond)
		frozenFor := d.frozenFor()
		var slowedAt []int
		for report := 2; report <= 100; report++ {
			before := d.speed()
			d.tell(time.Microsecond, lawLossAt(0))
			if d.speed() != before {
				slowedAt = append(slowedAt, report)
			}
		}
		assert.Equal(t, []int{16, 32, 64}, slowedAt)
		assert.InDelta(t, 1000/1.125/1.125/1.125/1.125, d.speed(), 1e-6)
		assert.Equal(t, frozenFor-99*time.Microsecond, d.frozenFor(), "only a new event freezes")

		d.tell(time.Microsecond, lawLossAt(d.now))
		assert.Equal(t, frozenFor, d.frozenFor())
		before := d.speed()
		for range 15 {
			d.tell(0, lawLossAt(0))
		}
		assert.InDelta(t, before/1.125, d.speed(), 1e-6, "a new event counts afresh")
	}
}

func TestLawsIgnoreTimeouts(t *testing.T) {
	for _, law := range []Controller{TwoBound(), SABUL(), UDT()} {
		d := lawPastSlowStart(law, time.Millisecond)
		before := d.Pace(d.now)
		d.tell(time.Second, Feedback{Timeouts: 1})
		assert.Equal(t, before, d.Pace(d.now))
	}
}

func TestLawsCallOnlyAMeasuredRateUsable(t *testing.T) {
	assert.Zero(t, UDT().Pace(0).Usable)
	d := lawPastSlowStart(UDT(), time.Millisecond)
	d.tell(Tick, lawNews(1, 0))
	assert.Equal(t, d.Pace(d.now).Rate, d.Pace(d.now).Usable)
	for range 1000 {
		appLimited := lawArrivals(4, time.Second)
		appLimited.Newest.Idle = true
		d.tell(Tick, appLimited)
	}
	assert.Greater(t, d.speed(), 2000.0)
	assert.InDelta(t, 10e6, d.Pace(d.now).Usable, 1)
}

func TestLawsStayInRangeWhateverTheFeedback(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	span := func() time.Duration { return time.Duration(random.Int64N(1 << random.IntN(36))) }
	for _, law := range []Controller{TwoBound(), SABUL(), UDT()} {
		var now time.Duration
		for range 20_000 {
			now += span()
			f := lawNews(random.IntN(100), random.IntN(1<<random.IntN(4)))
			f.Now, f.LostSentAt, f.SmoothedRTT, f.PairGap = now, now-span(), span(), span()
			f.Newest = Sample{RTT: span(), ArrivalSpan: span()}
			f.InFlight, f.PacketSize = random.IntN(1<<random.IntN(31)), 1472
			law.Observe(f)
			pace := law.Pace(now)
			require.True(t, MinRate-1 < pace.Rate && pace.Rate <= 1472*8e6+1, "%+v", pace)
			require.True(t, 1472 <= pace.Window && pace.Window <= 1472*25_600, "%+v", pace)
			require.True(t, 0 <= pace.Usable && pace.Usable <= pace.Rate, "%+v", pace)
		}
	}
}

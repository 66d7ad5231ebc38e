package sabulcore_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/testbed/sim"
)

const sec = time.Second

// A scene plays out a trial, up to the end of what is to be measured.
type scene func(*trial)

// A figure is read when its scene is over.
type figure func(*trial) float64

func goodput(r *trial) (mbit float64) {
	for _, m := range r.meters {
		mbit += m.Rate() / 1e6
	}
	return mbit
}

func fairness(r *trial) float64 {
	var each []float64
	for _, m := range r.meters {
		each = append(each, m.Rate())
	}
	return jainIndex(each)
}

func queueMillis(r *trial) float64 { return float64(r.link.Forward.QueueDelay(0.95)) / float64(milli) }

func overflowPercent(r *trial) float64 { return 100 * r.overflow() }

// usableError is by how many percent the latest sender misjudges its path.
func usableError(r *trial) float64 {
	peer, _ := r.sender.Core.Peer(r.sender.Clock(), r.receiver.Addr)
	return 100 * math.Abs(peer.UsableRate/1e6/limitOf(r.shape)-1)
}

// watch counts for span, after warmUp. With no warm-up the link's counts include the starts.
func (r *trial) watch(warmUp, span time.Duration) {
	r.world.Run(warmUp)
	if warmUp > 0 {
		r.link.Forward.ResetCounts()
	}
	r.measure(0, span)
}

func (r *trial) reshape(shape netsim.Shape) {
	r.shape = shape
	r.link.Forward.Reshape(shape)
	r.link.Back.Reshape(shape)
}

func (r *trial) addVideo(size int) {
	r.sender, r.receiver = r.link.Pair(r.config, 0)
	sim.Live(r.sender, r.receiver, frame.Frame{Data: make([]byte, size), Lifetime: 5 * sec}, 360, sec/30)
}

func crowd(flows int, gap, warmUp, span time.Duration) scene {
	return func(r *trial) {
		r.join(gap, slices.Repeat([]func(){r.addOurs}, flows)...)
		r.watch(warmUp, span)
	}
}

func alone(warmUp, span time.Duration) scene { return crowd(1, milli, warmUp, span) }

// changing has one flow's path take each shape in turn, about 6 s apart.
func changing(warmUp, span time.Duration, shapes ...netsim.Shape) scene {
	return func(r *trial) {
		r.addOurs()
		for _, shape := range shapes {
			r.world.Run(5*sec + r.upTo(2*sec))
			r.reshape(shape)
		}
		r.watch(warmUp, span)
	}
}

func dark(shape netsim.Shape, span time.Duration) netsim.Shape {
	shape.Outages = []netsim.Span{{From: 3 * sec, To: 3*sec + span}}
	return shape
}

// clumps is a link that passes 20 to 120 packets at a time, up to gap apart.
func clumps(gap, length time.Duration) (trace netsim.Trace) {
	random := rand.New(rand.NewPCG(1, 0))
	for at := gap; at < length; at += milli + time.Duration(random.Int64N(int64(gap))) {
		trace = append(trace, slices.Repeat([]time.Duration{at}, 20+random.IntN(100))...)
	}
	return trace
}

// A specialCase is a scene that goes wrong without one rule of the controller. The rules that are not here
// are held by the package's other tests, or by those of live frames and floods in the packages above it.
type specialCase struct {
	shape       netsim.Shape
	scene       scene
	figure      figure
	least, most float64 // for its mean
	seeds       int
}

func testSpecialCases(t *testing.T, cases map[string]specialCase) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			figures := figuresOf(t, c.seeds, c.shape, func(r *trial) float64 {
				c.scene(r)
				return c.figure(r)
			})
			var mean float64
			for _, figure := range figures {
				mean += figure / float64(len(figures))
			}
			assert.GreaterOrEqual(t, mean, c.least)
			assert.LessOrEqual(t, mean, c.most)
		})
	}
}

func TestSpecialCasesOfTheStart(t *testing.T) {
	testSpecialCases(t, map[string]specialCase{
		"a transfer opens with a short flight": {pathOf(1, 50*milli, 0, 5*sec), alone(0, 4*sec), queueMillis, 0, 300, 1},
		"and then catches up":                  {pathOf(20, 600*milli, 0, 2*sec), alone(0, 4*sec), goodput, 3.5, 20, 1},
		"its losses teach the background":      {pathOf(20, 600*milli, 1, 0), alone(0, 12*sec), goodput, 13, 20, 9},
		"a queue ends it":                      {pathOf(2, 40*milli, 0, 3*sec), crowd(3, 3*sec, 0, 5*sec), queueMillis, 0, 900, 1},
		"loss of bursts' tails ends it":        {pathOf(2, 60*milli, 0, 50*milli), crowd(8, sec/2, 0, 4*sec), overflowPercent, 0, 20, 9},
		"a wait for the window is no speed":    {pathOf(50, 100*milli, 0, sec), alone(0, 2*sec), queueMillis, 0, 40, 1},
		"a blind cut is deep": {pathOf(5, 60*milli, 0, 20*milli), func(r *trial) {
			r.join(sec/4, slices.Repeat([]func(){func() { r.addVideo(8000) }}, 8)...)
			r.world.Run(sec)
		}, overflowPercent, 0, 38, 9},
	})
}

func TestSpecialCasesOfTheSpeed(t *testing.T) {
	testSpecialCases(t, map[string]specialCase{
		"it stands through a wait": {pathOf(20, 100*milli, 0, 0), func(r *trial) {
			_, receiver := r.addFlow(0)
			r.world.Run(3*sec + r.upTo(2*sec))
			receiver.Suspend(1500 * milli)
			r.watch(1500*milli, 2*sec)
		}, goodput, 15, 20, 1},
		"a drain's pause is left out":              {pathOf(10, 800*milli, 0, 0), alone(8*sec, 15*sec), queueMillis, 0, 45, 1},
		"with no queue the rate does not fall":     {pathOf(20, 100*milli, 25, 0), alone(0, 4*sec), queueMillis, 0, 80, 9},
		"a link that stalls finds packets waiting": {netsim.Shape{Delay: 5 * milli, Queue: 400 * milli, Trace: clumps(130*milli, 12*sec)}, alone(2*sec, 9*sec), goodput, 10.2, 20, 1},
		"pauses age it": {pathOf(5, 40*milli, 0, sec), func(r *trial) {
			r.addVideo(6000)
			r.world.Run(4 * sec)
			r.reshape(pathOf(40, 40*milli, 0, sec))
			r.world.Run(3 * sec)
		}, usableError, 0, 6, 1},
		"an outage closes the window": {dark(pathOf(50, 100*milli, 0, 0), 2*sec), func(r *trial) {
			r.addOurs()
			r.world.Run(4 * sec)
			r.reshape(dark(pathOf(5, 100*milli, 0, 0), 2*sec))
			r.watch(milli, 4*sec)
		}, overflowPercent, 0, 33, 1},
		"and ends a stream's bursts": {dark(pathOf(5, 40*milli, 0, 0), 3*sec), func(r *trial) {
			r.addVideo(3000)
			r.watch(6*sec, 2*sec)
		}, overflowPercent, 0, 13, 1},
	})
}

func TestSpecialCasesOfLoss(t *testing.T) {
	testSpecialCases(t, map[string]specialCase{
		"a run is less evidence":           {netsim.Shape{Rate: 20e6, Delay: 50 * milli, Loss: 0.1, Burst: 10}, alone(3*sec, 8*sec), goodput, 16, 20, 1},
		"a cut weakens the background":     {pathOf(30, 60*milli, 0, 0), changing(milli, 4*sec, pathOf(30, 60*milli, 15, 0)), goodput, 14, 30, 1},
		"bursts show overflow amid chance": {pathOf(10, 60*milli, 3, 10*milli), crowd(16, sec/4, 4*sec, 12*sec), overflowPercent, 0, 8, 1},
		"but not once the queue is gone":   {pathOf(4, 60*milli, 8, 20*milli), alone(3*sec, 15*sec), goodput, 3.38, 4, 9},
		"too much is never chance":         {pathOf(20, 40*milli, 45, 0), alone(0, 6*sec), goodput, 0, 2, 1},
		"an outage is no background":       {dark(pathOf(20, 100*milli, 0, 0), sec/2), alone(0, 4500*milli), usableError, 0, 15, 1},
		"a small window regains slowly":    {pathOf(2, 60*milli, 0, 50*milli), crowd(8, sec/2, 0, 25*sec), overflowPercent, 0, 14, 1},
		"a large one gains evenly":         {pathOf(80, 100*milli, 0, 5*milli), crowd(4, 2*sec, 6*sec, 2*sec), fairness, 0.8, 1, 9},
	})
}

func TestSpecialCasesOfDrains(t *testing.T) {
	near, far := pathOf(20, 20*milli, 0, 100*milli), pathOf(20, 100*milli, 0, 100*milli)
	farAndLossy := pathOf(20, 100*milli, 5, 100*milli)
	testSpecialCases(t, map[string]specialCase{
		"a newcomer digs":               {pathOf(20, 40*milli, 0, sec), crowd(4, sec, 4*sec, 8*sec), queueMillis, 0, 60, 9},
		"a dig shows no rival":          {pathOf(10, 100*milli, 0, 2*sec), crowd(8, 2*sec, 10*sec, 8*sec), queueMillis, 0, 140, 9},
		"a crowd falls into step":       {pathOf(10, 40*milli, 0, 2*sec), crowd(12, sec, 12*sec, 6*sec), queueMillis, 0, 200, 1},
		"a far sender drains seldom":    {pathOf(5, 1200*milli, 0, 3*sec), crowd(3, 4*sec, 15*sec, 40*sec), queueMillis, 0, 215, 1},
		"a longer route keeps its rate": {pathOf(60, 20*milli, 1, 0), changing(sec, 2*sec, pathOf(60, 200*milli, 1, 0)), goodput, 42, 60, 9},
		"and gets a floor of its own":   {near, changing(2*sec, 4*sec, far, far, farAndLossy), goodput, 16, 20, 1},
		"even with no queue to drain":   {near, changing(14*sec, 4*sec, farAndLossy), goodput, 16, 20, 1},
	})
}

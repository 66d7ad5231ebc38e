package core_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/internal/transport/core"
)

// refill keeps one frame at a time on its way until stop is set, and counts the receipts.
func (s *scene) refill(f frame.Frame, stop *bool) (receipts *int) {
	receipts = new(int)
	s.b.Core.OpenChannel(f.Channel)
	var post func()
	post = func() {
		s.a.Post(s.b.Addr, f).OnEnd = func() {
			*receipts++
			if !*stop {
				post()
			}
		}
	}
	post()
	return receipts
}

func TestLargeFrameOfHighPriorityPassesManySmallSenders(t *testing.T) {
	s, stop := newScene(t, core.Config{}, core.Config{}, netsim.Shape{Rate: 10e6, Delay: oneWay}), false
	s.b.OnMessage = (*frame.Message).Release
	for n := range uint16(100) {
		s.refill(frame.Frame{Data: make([]byte, 900), Channel: 1 + n, Priority: frame.PriorityLow}, &stop)
	}
	s.Run(3 * time.Second)
	large := s.a.Post(s.b.Addr, frame.Frame{Data: make([]byte, 500_000), Priority: frame.PriorityHigh})
	assert.True(t, s.RunUntil(2*time.Second, large.Delivered))
	stop = true
	s.Run(time.Minute) // the referee knows none of these frames
}

func TestEveryChannelGetsItsShareOfRequests(t *testing.T) {
	for _, maxFrames := range []int{0, 8} { // with few frame numbers, queues also wait to start
		s, stop := newScene(t, core.Config{MaxFrames: maxFrames}, core.Config{}, netsim.Shape{Rate: 10e6, Delay: oneWay}), false
		s.b.OnMessage = (*frame.Message).Release
		var counts []*int
		for n := range uint16(32) {
			counts = append(counts, s.refill(frame.Frame{Data: make([]byte, 4000), Channel: 1 + n, Ordered: true}, &stop))
		}
		s.Run(10 * time.Second)
		stop = true
		for _, count := range counts {
			assert.InEpsilon(t, *counts[0], *count, 0.1)
		}
		s.Run(time.Minute)
	}
}

package netsim

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/transport/datagram"
)

func TestCoDelSignalsEverMoreOftenWhileAQueueStands(t *testing.T) {
	var c codel
	var at []time.Duration
	for now := time.Duration(0); now < 300*time.Millisecond; now += time.Millisecond {
		if c.signals(now, 6*time.Millisecond) {
			at = append(at, now/time.Millisecond)
		}
	}
	assert.Equal(t, []time.Duration{100, 200, 271}, at) // 100 ms, then 100/√1 and 100/√2
	assert.False(t, c.signals(time.Second, 4*time.Millisecond))
}

func TestCoDelMarksWhatItWouldDrop(t *testing.T) {
	for _, sent := range []datagram.ECN{datagram.NotECT, datagram.ECT0} {
		link, marked := NewLink(Shape{Rate: 1e6, Queue: time.Minute, CoDel: true}, 1), 0
		for range 100 {
			ecn := sent
			link.OfferECN(0, 1250, &ecn)
			if ecn == datagram.CE {
				marked++
			}
		}
		assert.Equal(t, sent == datagram.ECT0, marked > 0)
		assert.Equal(t, sent == datagram.NotECT, link.Counts().Overflowed > 0)
		assert.EqualValues(t, marked, link.Counts().Marked)
	}
}

func TestATraceDecidesWhenPacketsLeave(t *testing.T) {
	trace, err := ReadTrace(strings.NewReader("1\r\n1\r\n5\r\n10\r\n"))
	require.NoError(t, err)
	link := NewLink(Shape{Trace: trace, Queue: 10 * time.Millisecond}, 1) // 6,000 bytes
	var left []time.Duration
	for range 10 {
		for _, at := range link.Offer(2*time.Millisecond, 1000) {
			left = append(left, at/time.Millisecond)
		}
	}
	assert.Equal(t, []time.Duration{5, 10, 10, 11, 11, 11, 15}, left)

	var text strings.Builder
	_, err = trace.WriteTo(&text)
	require.NoError(t, err)
	assert.Equal(t, "1\n1\n5\n10\n", text.String())
	for _, bad := range []string{"", "0", "2 1", "1 x", "-1 2"} {
		_, err := ReadTrace(strings.NewReader(bad))
		assert.Error(t, err, bad)
	}
}

package srt

import (
	"encoding/binary"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

const ms = time.Millisecond

func bubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func assertDelays(t *testing.T, delays []time.Duration, want, slack time.Duration) {
	t.Helper()
	require.NotEmpty(t, delays)
	assert.InDelta(t, want, slices.Min(delays), float64(slack))
	assert.InDelta(t, want, slices.Max(delays), float64(slack))
}

func isData(datagram []byte) bool { return datagram[0]&0x80 == 0 }

// losing drops the data packets that are sent in these places, counted from 1.
func losing(places ...int) func([]byte, bool) bool {
	sent := 0
	return func(datagram []byte, _ bool) bool {
		if isData(datagram) {
			sent++
		}
		return !isData(datagram) || !slices.Contains(places, sent)
	}
}

func TestALostRepairIsAskedForAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := path{oneWay: 2 * ms, passes: losing(5, 7)}
		from, to := p.connect(t, Config{})
		assert.Len(t, stream(t, from, to, 30, 10*ms), 30)
	})
}

func TestTheWholeLatencyIsThereForRepairs(t *testing.T) {
	for name, callerReceives := range map[string]bool{"caller": true, "listener": false} {
		bubble(t, name, func(t *testing.T) {
			p := path{oneWay: 50 * ms, passes: lossy(0.02)}
			from, to := p.connect(t, Config{Latency: 500 * ms, Passphrases: []string{"ten letters"}})
			if callerReceives {
				from, to = to, from
			}
			assertDelays(t, stream(t, from, to, 1000, 4*ms), 550*ms, ms)
			assert.Equal(t, reorder.Counts{Received: 1000}, to.Counts())
		})
	}
}

func TestACallersWaitAddsNoDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, answers := time.Now(), 0
		p := path{oneWay: 10 * ms, passes: func(_ []byte, fromCaller bool) bool {
			if !fromCaller {
				answers++
			}
			return time.Since(start) > 2*time.Second && (fromCaller || answers != 2) // the answer that accepts is lost too
		}}
		from, to := p.connect(t, Config{})
		assertDelays(t, stream(t, from, to, 20, 10*ms), 130*ms, ms)
	})
}

func TestThePeersClockIsFollowed(t *testing.T) {
	for name, c := range map[string]struct {
		speed  float64
		origin uint32
	}{"slow": {1 - 500e-6, 0}, "fast": {1 + 500e-6, 0}, "wrapping": {1, 1<<32 - 20e6}} {
		bubble(t, name, func(t *testing.T) {
			passes := losing(390) // its repair has only its timestamp to go by
			p := path{oneWay: 10 * ms, passes: func(datagram []byte, fromCaller bool) bool {
				if fromCaller {
					binary.BigEndian.PutUint32(datagram[8:], c.origin+uint32(c.speed*float64(binary.BigEndian.Uint32(datagram[8:]))))
				}
				return passes(datagram, fromCaller)
			}}
			from, to := p.connect(t, Config{})
			assertDelays(t, stream(t, from, to, 400, 100*ms), 130*ms, 2*ms)
		})
	}
}

func TestTheBufferReturnsAfterTheRouteGrowsLonger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := path{oneWay: 10 * ms}
		from, to := p.connect(t, Config{})
		p.mu.Lock()
		p.oneWay = 300 * ms
		p.mu.Unlock()
		assertDelays(t, stream(t, from, to, 100, 50*ms)[60:], 420*ms, ms)
	})
}

func TestAnOutageIsBorneForAsLongAsItCanBeRepaired(t *testing.T) {
	for name, c := range map[string]struct {
		config   Config
		survives bool
		whole    bool
	}{
		"long latency": {Config{Latency: 8 * time.Second}, true, true},
		"long timeout": {Config{IdleTimeout: 8 * time.Second}, true, false},
		"the defaults": {Config{}, false, false},
	} {
		bubble(t, name, func(t *testing.T) {
			start := time.Now()
			p := path{oneWay: 20 * ms, passes: func([]byte, bool) bool { return time.Since(start) < time.Second || time.Since(start) > 7500*ms }}
			from, to := p.connect(t, c.config)
			stream(t, from, to, 200, 50*ms)
			counts := to.Counts()
			assert.Equal(t, c.survives, counts.Received+counts.Lost == 200, counts)
			assert.Equal(t, c.whole, counts.Received == 200, counts)
		})
	}
}

func TestAQuietConnectionLastsAndItsLastPacketIsRepaired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := path{oneWay: 5 * ms, passes: losing(20)}
		from, to := p.connect(t, Config{})
		time.Sleep(20 * time.Second)
		assert.Len(t, stream(t, from, to, 20, 10*ms), 20)
	})
}

func TestARepairThatComesTooLateIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := path{oneWay: 100 * ms, passes: losing(5)}
		from, to := p.connect(t, Config{})
		stream(t, from, to, 50, 10*ms)
		assert.Equal(t, reorder.Counts{Received: 49, Lost: 1, Late: 1}, to.Counts())
	})
}

func TestWhatIsHeldOutlivesTheConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from, to := new(path).connect(t, Config{})
		from.Send([]byte("last"))
		from.Close()
		data, _ := to.Receive()
		assert.Equal(t, "last", string(data))
		_, err := to.Receive()
		assert.ErrorIs(t, err, errShutdown)
	})
}

func TestAWornKeyIsReplaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		keysSeen := map[byte]bool{}
		p := path{oneWay: 10 * ms, passes: func(datagram []byte, _ bool) bool {
			if isData(datagram) {
				keysSeen[datagram[4]>>3&3] = true
			}
			return true
		}}
		from, to := p.connect(t, Config{Passphrases: []string{"ten letters"}})
		from.mu.Lock()
		from.keys.used = keyLife - 10
		from.mu.Unlock()
		assert.Len(t, stream(t, from, to, 50, 10*ms), 50)
		assert.Equal(t, map[byte]bool{1: true, 2: true}, keysSeen)
	})
}

package handshake

import (
	"crypto/ecdh"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

const callerID, calleeID, ms = 0xaa, 0xbb, time.Millisecond

var shared = []byte("thirty-two bytes, and no secret.")

func random(seed byte) *rand.ChaCha8 { return rand.NewChaCha8([32]byte{seed}) }

func pair(seed byte) *ecdh.PrivateKey { return newKey(random(seed)) }

func bodyOf(packet []byte) []byte { return must(new(wire.Header).Parse(packet)) }

func flip(b []byte, bit int) []byte {
	b = slices.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

func call(c Config, seed byte) (*Initiator, []byte) {
	c.Entropy = random(seed)
	i := NewInitiator(&c, callerID, 0)
	return i, i.TakeHello(0, random(0)).Packet
}

func answer(t *testing.T, c Config, seed byte, hello []byte) (*Result, []byte) {
	c.Entropy = random(seed)
	h, ok := c.ReadHello(callerID, bodyOf(hello))
	require.True(t, ok)
	responder, result, ok := h.Answer(wire.Welcome{Source: calleeID})
	require.True(t, ok)
	return result, responder.TakeWelcome(0)
}

type exchange struct {
	hello, welcome []byte
	caller, callee *Result
}

func shakeHands(t *testing.T, a, b Config) (x exchange) {
	var initiator *Initiator
	initiator, x.hello = call(a, 1)
	x.callee, x.welcome = answer(t, b, 2, x.hello)
	var ok bool
	x.caller, ok = initiator.ReadWelcome(bodyOf(x.welcome))
	require.True(t, ok)
	return x
}

func TestOnlyAPrivateKeyGivesAnIdentity(t *testing.T) {
	x := shakeHands(t, Config{PrivateKey: pair(3)}, Config{PrivateKey: pair(4)})
	assert.Equal(t, frame.IdentityOf(pair(3).PublicKey()), x.callee.Identity)
	assert.Equal(t, frame.IdentityOf(pair(4).PublicKey()), x.caller.Identity)
	x = shakeHands(t, Config{}, Config{})
	assert.Zero(t, x.callee.Identity)
	assert.Zero(t, x.caller.Identity)
}

func TestAESNeedsBothSides(t *testing.T) {
	aes, chacha, plain := Config{Cipher: wire.CipherAES}, Config{Cipher: wire.CipherChaCha}, Config{Cipher: wire.CipherAES, Plaintext: true}
	for _, c := range []struct {
		a, b Config
		want wire.Cipher
	}{{aes, aes, wire.CipherAES}, {aes, chacha, wire.CipherChaCha}, {chacha, aes, wire.CipherChaCha}, {plain, plain, wire.CipherNone}} {
		x := shakeHands(t, c.a, c.b)
		assert.Equal(t, c.want, x.caller.Welcome.Cipher)
		assert.Equal(t, c.want, x.callee.Welcome.Cipher)
	}
}

func TestNoPeerCanTurnEncryptionOff(t *testing.T) {
	liar := &Config{Entropy: random(1)}
	initiator := NewInitiator(liar, callerID, 0)
	initiator.hello.Cipher = wire.CipherNone
	result, _ := answer(t, Config{Cipher: wire.CipherAES}, 2, initiator.TakeHello(0, random(0)).Packet)
	assert.Equal(t, wire.CipherChaCha, result.Welcome.Cipher)

	initiator, hello := call(Config{}, 1)
	h, _ := liar.ReadHello(callerID, bodyOf(hello))
	liar.Plaintext = true
	responder, _, _ := h.Answer(wire.Welcome{Source: calleeID})
	_, ok := initiator.ReadWelcome(bodyOf(responder.TakeWelcome(0)))
	assert.False(t, ok)
}

func TestHelloNeedsTheKeyAndEveryBit(t *testing.T) {
	_, packet := call(Config{Key: shared}, 1)
	hello := bodyOf(packet)
	require.Len(t, packet, HelloSize)
	refused := func(key []byte, source uint64, message []byte) {
		_, ok := (&Config{Key: key, throwaway: pair(4)}).ReadHello(source, message)
		require.False(t, ok)
	}
	refused(flip(shared, 0), callerID, hello)
	refused(nil, callerID, hello)
	refused(shared, callerID+1, hello)
	for bit := range 8 * len(hello) {
		refused(shared, callerID, flip(hello, bit))
		refused(shared, callerID, hello[:bit/8])
	}
}

func TestWelcomeIsNoLongerThanItsHello(t *testing.T) {
	_, hello := call(Config{}, 1)
	h, _ := (&Config{Entropy: random(2)}).ReadHello(callerID, bodyOf(hello))
	responder, _, _ := h.Answer(wire.Welcome{Source: calleeID, Lost: true, Age: 1<<63 - 1})
	assert.LessOrEqual(t, len(responder.TakeWelcome(0)), len(hello))
}

func TestInitiatorOutlastsForgedAnswers(t *testing.T) {
	initiator, hello := call(Config{}, 1)
	result, packet := answer(t, Config{}, 2, hello)
	_, otherHello := call(Config{}, 3)
	_, otherWelcome := answer(t, Config{}, 2, otherHello)
	welcome := bodyOf(packet)
	forgeries := [][]byte{bodyOf(otherWelcome), bodyOf(hello), make([]byte, len(welcome))}
	for i := range welcome {
		forgeries = append(forgeries, flip(welcome, 8*i+i%8), welcome[:i])
	}
	for _, forgery := range forgeries {
		_, ok := initiator.ReadWelcome(forgery)
		require.False(t, ok)
	}
	own, ok := initiator.ReadWelcome(welcome)
	require.True(t, ok)
	assert.Equal(t, result.receive, own.send)
}

func TestReplayedHelloLeadsToOtherKeys(t *testing.T) {
	x := shakeHands(t, Config{}, Config{})
	again, _ := answer(t, Config{}, 3, x.hello)
	assert.NotEqual(t, x.callee.receive, again.receive)
}

func TestCookieSpoilsNoWelcomeThatIsOnItsWay(t *testing.T) {
	initiator, hello := call(Config{}, 1)
	_, welcome := answer(t, Config{}, 2, hello)
	initiator.OnRetry(ms, 77)
	require.Zero(t, initiator.HelloDeadline(time.Second), "a new cookie is returned at once")
	again := initiator.TakeHello(ms, random(0))
	var h wire.Header
	must(h.Parse(again.Packet))
	assert.EqualValues(t, 77, h.Cookie)
	assert.Equal(t, 1, again.Copies, "the first was not lost")
	initiator.OnRetry(2*ms, 77)
	assert.Positive(t, initiator.HelloDeadline(time.Second), "the same one is not")
	_, ok := initiator.ReadWelcome(bodyOf(welcome))
	assert.True(t, ok)
}

func TestRetriesStandInForAnAnswerOnlyForAWhile(t *testing.T) {
	initiator, _ := call(Config{}, 1)
	silence := send.Failure{Cause: send.CauseSilent, Limit: uint64(10 * time.Second)}
	assert.False(t, initiator.Failure(0, silence).Busy)
	assert.True(t, initiator.OnRetry(time.Second, 1))
	assert.True(t, initiator.OnRetry(time.Minute, 2))
	assert.False(t, initiator.OnRetry(time.Minute+time.Second, 3))
	assert.True(t, initiator.Failure(time.Minute+10*time.Second, silence).Busy)
	assert.False(t, initiator.Failure(2*time.Minute, silence).Busy)
}

func TestKeyLogNamesEachSecretByTheIDInItsPackets(t *testing.T) {
	var log string
	c := Config{Cipher: wire.CipherAES, KeyLog: func(lines string) { log += lines }}
	x := shakeHands(t, c, c)
	c.Keys(x.caller)
	assert.Equal(t, fmt.Sprintf("VRP_AES_SECRET 00000000000000bb %x\nVRP_AES_SECRET 00000000000000aa %x\n", x.caller.send[:], x.callee.send[:]), log)
}

func TestCookieIsGoodForOneCallerAndAMinuteOrTwo(t *testing.T) {
	c, from := NewCookies(random(1)), netip.MustParseAddrPort("192.0.2.1:1")
	cookie := c.For(0, from, 1)
	assert.True(t, c.Valid(2*time.Minute-1, from, 1, cookie))
	assert.False(t, c.Valid(2*time.Minute, from, 1, cookie))
	assert.False(t, c.Valid(0, from, 2, cookie))
	assert.False(t, c.Valid(0, netip.MustParseAddrPort("192.0.2.1:2"), 1, cookie))
	assert.False(t, NewCookies(random(2)).Valid(0, from, 1, cookie))
}

func TestBacklogTakesHalfOfTheTimeInShortBursts(t *testing.T) {
	for _, cost := range []time.Duration{200 * time.Microsecond, 5 * ms} {
		now, served := time.Second, uint64(0)
		b := Backlog{Stopwatch: func() time.Duration { return now }}
		for source := range uint64(1000) {
			b.Add(Call{Source: source})
		}
		for b.Len() > 0 {
			now = max(now, b.Deadline())
			start := now // the core's time stands still during a call
			for start >= b.Deadline() {
				b.Serve(start, func(_ time.Duration, c *Call) {
					require.Equal(t, served, c.Source)
					now, served = now+cost, served+1
				})
			}
			require.LessOrEqual(t, now-start, maxBurst+cost)
			now += ms / 2 // as timers are late
		}
		assert.InEpsilon(t, 2*1000*cost, now-time.Second, 0.02)
	}
}

func TestBacklogDoesNotPayForASuspension(t *testing.T) {
	var now time.Duration
	b := Backlog{Stopwatch: func() time.Duration { return now }}
	b.Add(Call{Source: 1})
	b.Add(Call{Source: 2})
	b.Serve(now, func(time.Duration, *Call) { now += time.Hour })
	assert.Less(t, b.Deadline(), now)
}

func TestRetrySetsAnEarlierRefusalAside(t *testing.T) {
	initiator, _ := call(Config{}, 1)
	initiator.Refuse(ms, send.Failure{Cause: send.CauseRefused})
	require.Equal(t, ms+ForgeryGrace, initiator.RefusalDeadline())
	initiator.OnRetry(2*ms, 1)
	assert.Equal(t, timer.Never, initiator.RefusalDeadline())
}

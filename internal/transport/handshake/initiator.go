package handshake

import (
	"crypto/ecdh"
	"math/rand/v2"
	"time"

	"github.com/flynn/noise"

	"github.com/vrp/vrp/internal/container/timer"
	"github.com/vrp/vrp/internal/transport/path"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/wire"
)

// busyPatience is how long Retries may stand in for an answer. Anyone on the path could forge them.
const busyPatience = time.Minute

// An Initiator is the side that calls. It repeats its Hello until a Welcome comes.
type Initiator struct {
	config    *Config
	header    wire.Header
	hello     wire.Hello
	ephemeral *ecdh.PrivateKey
	message   []byte // made when it is first sent, so that a call to many peers holds nothing up

	attempts
	unanswered int     // Hellos since the last Retry
	jitter     float64 // by which the next wait is stretched or shortened
	dueNow     bool

	bounced                   bool
	firstRetryAt, lastRetryAt time.Duration
	refusal                   send.Failure
	refusedAt                 time.Duration
}

// NewInitiator begins a handshake. Previous, if not zero, asks the peer whether it still has the session that it knows by that ID.
func NewInitiator(config *Config, localID, previous uint64) *Initiator {
	return &Initiator{
		config: config, dueNow: true, firstRetryAt: timer.Never, refusedAt: timer.Never,
		header: wire.Header{Type: wire.TypeHello, Source: localID, Security: config.Security()},
		hello:  wire.Hello{Previous: previous, Cipher: config.cipherWith(config.Cipher)},
	}
}

// Hurry has the Hello repeated at once.
func (i *Initiator) Hurry() { i.dueNow = true }

// HelloDeadline returns when the next Hello is due.
func (i *Initiator) HelloDeadline(probeTimeout time.Duration) time.Duration {
	if i.dueNow {
		return 0
	}
	return i.sentAt + probeTimeout + time.Duration(i.jitter*float64(probeTimeout))
}

// Sent reports whether a Hello has gone.
func (i *Initiator) Sent() bool { return i.sends > 0 }

// A Transmission says how to send a Hello.
type Transmission struct {
	Packet []byte
	Copies int
	// Lost says that the last one got no answer, and Again that there was a last one to wait for.
	Lost, Again bool
}

// TakeHello returns the Hello that is due, and counts it as sent.
func (i *Initiator) TakeHello(now time.Duration, random rand.Source) Transmission {
	if i.message == nil {
		i.ephemeral = newKey(i.config.Entropy)
		_, i.message = i.replay()
	}
	t := Transmission{Packet: append(i.header.Append(nil), i.message...), Copies: 1, Lost: i.unanswered > 0, Again: !i.dueNow}
	if t.Lost { // as with other probes; at 30% loss each way, one copy would fail one call in five hundred
		t.Copies = path.ProbesPerTimeout
	}
	if i.sends > 0 { // so that a crowd does not retry in step
		i.jitter = rand.New(random).Float64() - 0.5
	}
	i.onSent(now)
	i.unanswered, i.dueNow = i.unanswered+1, false
	return t
}

// replay returns the state after the first message, and that message. A state is not to be used after
// a failure, so each Welcome is tried on a new one.
func (i *Initiator) replay() (*noise.HandshakeState, []byte) {
	state := i.config.begin(i.header.Source, true, i.ephemeral)
	message, _, _, err := state.WriteMessage(nil, i.hello.Append(nil))
	return state, must(message, err)
}

// ReadWelcome checks the Noise message of a Welcome. It changes nothing.
func (i *Initiator) ReadWelcome(message []byte) (_ *Result, ok bool) {
	if i.message == nil {
		return nil, false
	}
	state, _ := i.replay()
	payload, send, receive, err := state.ReadMessage(nil, message)
	r := &Result{localID: i.header.Source}
	if err != nil || r.Welcome.Parse(payload) != nil || r.Welcome.Cipher != i.config.cipherWith(r.Welcome.Cipher) {
		return nil, false
	}
	r.RemoteID, r.Identity, r.send, r.receive = r.Welcome.Source, i.config.identityIn(state), send.UnsafeKey(), receive.UnsafeKey()
	return r, true
}

// OnRetry takes word that the responder is busy, and reports whether that counts as a sign of life.
func (i *Initiator) OnRetry(now time.Duration, cookie uint64) (alive bool) {
	i.dueNow = i.dueNow || cookie != i.header.Cookie
	i.header.Cookie, i.unanswered, i.bounced = cookie, 0, false
	i.firstRetryAt, i.lastRetryAt = min(i.firstRetryAt, now), now
	alive = now-i.firstRetryAt < busyPatience
	if alive { // an earlier refusal may have been of a damaged copy, and a true one will come again
		i.refusedAt = timer.Never
	}
	return alive
}

// OnBounce takes word that nothing listens at the peer's port. It may yet start to.
func (i *Initiator) OnBounce() { i.bounced = true }

// Refuse takes a Reset, or a Welcome from a stranger. Anyone on the path could have made either, so the handshake
// fails only if no better answer follows.
func (i *Initiator) Refuse(now time.Duration, why send.Failure) {
	i.refusal, i.refusedAt = why, min(i.refusedAt, now)
}

// RefusalDeadline returns when a refusal is to be believed.
func (i *Initiator) RefusalDeadline() time.Duration {
	if i.refusedAt == timer.Never {
		return timer.Never
	}
	return i.refusedAt + ForgeryGrace
}

// Failure explains a handshake that is given up now. It is silence, of which the Limit is set, unless more is known.
func (i *Initiator) Failure(now time.Duration, silence send.Failure) send.Failure {
	if i.refusedAt != timer.Never {
		return i.refusal
	}
	silence.NoListener = i.bounced
	silence.Busy = i.firstRetryAt != timer.Never && now-i.lastRetryAt < time.Duration(silence.Limit)
	return silence
}

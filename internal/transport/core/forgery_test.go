package core_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/wire"
)

func reset(identity uint64, reason wire.Reason) []byte {
	header := wire.Header{Type: wire.TypeReset, Destination: identity, Reason: reason}
	return header.Append(nil)
}

func TestForgedResetsDoNotEndASession(t *testing.T) {
	s := keyedScene(t, usualPath)
	f := s.midFrame(s.a, s.b)
	a, b := s.connectionIDOf(s.a), s.connectionIDOf(s.b)
	for n := range 3000 {
		s.forge(s.b.Addr, s.a, reset(b, wire.Reason(n%13)))
		s.forge(s.a.Addr, s.b, reset(a, wire.Reason(n%13)))
		s.Run(ms)
	}
	s.arrives(f, 0)
	s.arrives(s.send(s.b, s.a, 100), 2*roundTrip)
	assert.Equal(t, a, s.connectionIDOf(s.a))
	assert.LessOrEqual(t, s.count(wire.TypeHello), 1+2*3, "each side checks once a second")
}

// To believe this reset would be to send the frame again in a new session.
func TestForgedResetCannotDeliverAFrameTwice(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	s.dropFrom(s.b)
	f := s.send(s.a, s.b, 100)
	s.Run(2 * roundTrip)
	s.forge(s.b.Addr, s.a, reset(s.connectionIDOf(s.b), wire.ReasonUnknownSession))
	s.drop = nil
	s.arrives(f, time.Second)
}

func TestForgedAnswersDoNotSpoilAHandshake(t *testing.T) {
	s := keyedScene(t, usualPath)
	s.acquaint()
	oldWelcome := s.tape[1]
	s.a, s.tape = s.restart(s.a), nil

	f := s.send(s.a, s.b, 100)
	s.Run(0)
	caller, junk := s.tape[0].Source, make([]byte, 107)
	_, _ = rand.NewChaCha8([32]byte{}).Read(junk)
	welcome := wire.Header{Type: wire.TypeWelcome, Destination: caller}
	version := wire.Header{Type: wire.TypeVersion, Destination: caller, Version: 1}
	receipt := wire.Control{Kind: wire.KindDelivered}
	for _, packet := range [][]byte{
		welcome.Append(nil),
		append(welcome.Append(nil), junk...),
		append(welcome.Append(nil), make([]byte, 107)...), // a point of low order
		append(welcome.Append(nil), oldWelcome.Bytes[len(welcome.Append(nil)):]...),
		dataPacket(caller, 0, receipt.Append(nil)),
		version.Append(nil),
		reset(caller, wire.ReasonWrongKey),
		reset(caller, wire.ReasonSecurity),
	} {
		s.forge(s.b.Addr, s.a, packet)
	}
	assert.Len(t, s.tape, 1, "nothing follows the Hello yet")
	s.arrives(f, 3*roundTrip)
}

func TestPlaintextCannotEnterAnEncryptedSession(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	fragment := wire.Fragment{Frame: 1, Size: 2, Payload: []byte("hi")}
	s.forge(s.a.Addr, s.b, dataPacket(s.connectionIDOf(s.b), 100, wire.AppendBare(fragment.Append(nil), wire.KindClose)))
	s.arrives(s.send(s.a, s.b, 100), 2*roundTrip)
	assert.EqualValues(t, 2, s.b.Core.Totals().Received.Frames)
}

func TestBlindForgeriesDoNotDisturbASession(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	f := s.midFrame(s.a, s.b)
	s.forge(s.b.Addr, s.a, reset(1, wire.ReasonUnknownSession))
	s.forge(stranger(0), s.a, reset(s.connectionIDOf(s.b), wire.ReasonUnknownSession))
	s.forge(s.b.Addr, s.a, helloFrom(1, nil))
	s.arrives(f, time.Second)
	s.arrives(s.send(s.a, s.b, 100), 3*roundTrip)
}

func TestFloodOfForgedCallsFromAPeersAddressDoesNotHoldItsFramesBack(t *testing.T) {
	s := newScene(t, core.Config{}, core.Config{}, usualPath)
	s.acquaint()
	s.Run(2 * time.Second)
	for n := range 500 {
		s.Inject(s.Now+time.Duration(n)*5*ms, sim.Packet{From: s.a.Addr, To: s.b.Addr, Bytes: helloFrom(uint64(1+n), nil)})
	}
	for range 10 {
		s.Run(200 * ms)
		s.arrives(s.send(s.b, s.a, 100), 3*roundTrip)
	}
	s.Run(time.Second)
}

func TestCopiesFromElsewhereDoNotRedirectASession(t *testing.T) {
	encryptedAndNot(t, func(t *testing.T, config core.Config) {
		s := newScene(t, config, config, usualPath)
		s.acquaint()
		copied := 0
		s.drop = func(p sim.Packet) bool {
			if p.From == s.a.Addr && p.To == s.b.Addr {
				copied += len(p.Bytes)
				s.Inject(s.Now+oneWay/2, sim.Packet{From: stranger(0), To: p.To, Bytes: p.Bytes})
			}
			return false
		}
		s.arrives(s.send(s.b, s.a, 1<<20), 2*time.Second)
		packets, bytes := s.sentTo(stranger(0))
		assert.NotEmpty(t, packets, "the address is challenged")
		assert.LessOrEqual(t, bytes, 3*copied)
	})
}

func TestCopiesOfAHelloFromElsewhereDoNotKeepItsSenderOut(t *testing.T) {
	for name, delay := range map[string]time.Duration{"before it": oneWay / 2, "after it": oneWay + ms} {
		t.Run(name, func(t *testing.T) {
			s := keyedScene(t, usualPath)
			s.drop = func(p sim.Packet) bool {
				if s.tape[len(s.tape)-1].Type == wire.TypeHello {
					s.Inject(s.Now+delay, sim.Packet{From: stranger(0), To: p.To, Bytes: p.Bytes})
				}
				return false
			}
			defer func() { s.drop = nil }()
			f := s.send(s.a, s.b, 100)
			s.arrives(f, 5*time.Second)
			assert.Equal(t, s.a.Addr, f.From)
			s.Run(10 * time.Second)
			assert.Less(t, s.count(wire.TypeHello), 15)
		})
	}
}

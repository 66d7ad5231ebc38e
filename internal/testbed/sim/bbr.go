package sim

import (
	"slices"
	"time"
)

const (
	bbrStartGain  = 2.885
	bbrRateRounds = 10
	bbrRTTLife    = 10 * time.Second
	bbrProbeRTT   = 200 * time.Millisecond
	bbrLeast      = 4 // packets
)

// bbr is a model of a TCP sender with the first version of BBR, as a neighbour for our flows
// (https://datatracker.ietf.org/doc/html/draft-cardwell-iccrg-bbr-congestion-control-00).
// It has the filters, the gains and the window. Loss only takes packets out of flight.
type bbr struct {
	neighbour

	delivered, inFlight float64 // packets
	deliveredAt         time.Duration
	round               int
	roundEnd            float64
	rates               [bbrRateRounds]float64 // the best of each round, in packets a second
	minRTT, minRTTAt    time.Duration
	probingUntil        time.Duration

	fullRate   float64
	flatRounds int
	drained    bool
	phase      int
	phaseAt    time.Duration
	pacing     bool // a packet's turn is on the agenda
}

// BBR starts a modelled TCP BBR flow whose acknowledgements take returnTrip.
func (b *Bottleneck) BBR(returnTrip time.Duration) *Meter {
	now := b.world.Now
	s := &bbr{neighbour: b.newNeighbour(returnTrip), minRTT: 2 * returnTrip, minRTTAt: now, deliveredAt: now}
	s.rates[0] = 10 / s.minRTT.Seconds()
	s.send()
	return s.meter
}

func (s *bbr) rate() float64 { return slices.Max(s.rates[:]) }

func (s *bbr) pipe() float64 { return s.rate() * s.minRTT.Seconds() }

func (s *bbr) gainAndWindow() (gain, window float64) {
	switch {
	case s.world.Now < s.probingUntil:
		return 1, bbrLeast
	case s.flatRounds < 3:
		return bbrStartGain, bbrStartGain * s.pipe()
	case !s.drained:
		return 1 / bbrStartGain, bbrStartGain * s.pipe()
	}
	return [8]float64{1.25, 0.75, 1, 1, 1, 1, 1, 1}[s.phase%8], 2*s.pipe() + 2*bbrLeast
}

func (s *bbr) send() {
	w := s.world
	gain, window := s.gainAndWindow()
	if s.pacing || s.inFlight >= window {
		return
	}
	s.inFlight++
	s.pacing = true
	w.At(w.Now+time.Duration(float64(time.Second)/(gain*s.rate())), func() {
		s.pacing = false
		s.send()
	})
	sentAt, delivered, deliveredAt := w.Now, s.delivered, s.deliveredAt
	settledAt, arrived := s.transmit()
	if !arrived {
		settledAt = sentAt + 2*s.returnTrip + s.link.Wait(sentAt)
	}
	w.At(settledAt, func() {
		s.inFlight--
		if arrived {
			s.acknowledged(sentAt, delivered, deliveredAt)
		}
		s.send()
	})
}

// acknowledged is told what had been delivered, and by when, as the packet left.
func (s *bbr) acknowledged(sentAt time.Duration, delivered float64, deliveredAt time.Duration) {
	now := s.world.Now
	s.meter.Bytes += tcpPayload
	s.delivered, s.deliveredAt = s.delivered+1, now
	if delivered >= s.roundEnd && now >= s.probingUntil {
		s.endRound()
	}
	best := &s.rates[s.round%bbrRateRounds]
	*best = max(*best, (s.delivered-delivered)/(now-deliveredAt).Seconds())

	rtt, stale := now-sentAt, now-s.minRTTAt > bbrRTTLife
	if stale {
		s.probingUntil = now + rtt + bbrProbeRTT
	}
	if stale || rtt < s.minRTT {
		s.minRTT, s.minRTTAt = rtt, now
	}
	s.drained = s.drained || s.flatRounds >= 3 && s.inFlight <= s.pipe()
	if now-s.phaseAt > s.minRTT {
		s.phase, s.phaseAt = s.phase+1, now
	}
}

func (s *bbr) endRound() {
	s.flatRounds++
	if s.flatRounds <= 3 && s.rate() >= 1.25*s.fullRate {
		s.fullRate, s.flatRounds = s.rate(), 0
	}
	s.round, s.roundEnd = s.round+1, s.delivered
	s.rates[s.round%bbrRateRounds] = 0
}

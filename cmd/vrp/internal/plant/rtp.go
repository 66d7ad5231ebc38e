package plant

import (
	"math/rand/v2"
	"time"

	"github.com/pion/rtp"

	"github.com/vrp/vrp/media"
)

// MPEG-TS in RTP is https://www.rfc-editor.org/rfc/rfc2250#section-2.
const rtpVersion, mpegTSType, rtpClockRate = 2, 33, 90_000

type rtpSender struct {
	header  rtp.Header
	started time.Time
	origin  uint32
	buffer  []byte
}

func newRTPSender() *rtpSender {
	header := rtp.Header{Version: rtpVersion, PayloadType: mpegTSType, SequenceNumber: uint16(rand.Uint32()), SSRC: rand.Uint32()}
	return &rtpSender{header: header, started: time.Now(), origin: rand.Uint32(), buffer: make([]byte, header.MarshalSize())}
}

// wrap returns a datagram that is valid until the next call.
func (s *rtpSender) wrap(payload []byte) []byte {
	s.header.SequenceNumber++
	s.header.Timestamp = s.origin + uint32(time.Since(s.started).Microseconds()*rtpClockRate/1e6)
	size, _ := s.header.MarshalTo(s.buffer) // it fails only for want of room
	s.buffer = append(s.buffer[:size], payload...)
	return s.buffer
}

// An rtpDetector tells RTP from plain datagrams.
type rtpDetector struct {
	// expected takes any RTP at its word. Otherwise its payload has to look like MPEG-TS.
	expected bool

	plainAt, rtpAt time.Time // when the last of each came
	ssrc           uint32
	next           uint16
}

// unwrap returns no packet for RTCP, nor for a plain datagram.
func (d *rtpDetector) unwrap(datagram []byte, now time.Time) (p *rtp.Packet, plain bool) {
	running := now.Sub(d.rtpAt) < sourceRest
	// https://www.rfc-editor.org/rfc/rfc5761#section-4
	if control := len(datagram) >= 2 && datagram[0]>>6 == rtpVersion && datagram[1] >= 192 && datagram[1] <= 223; control && (running || d.expected) {
		return nil, false
	}
	if len(datagram) == 0 || datagram[0]>>6 != rtpVersion {
		d.plainAt = now
		return nil, true
	}
	p = new(rtp.Packet)
	parsed := p.Unmarshal(datagram) == nil
	known := p.SSRC == d.ssrc && (running || p.SequenceNumber == d.next && holdsPackets(p.Payload))
	// Plain datagrams may start anywhere in a packet, so amid them one that looks like RTP proves nothing.
	likely := holdsPackets(p.Payload) && now.Sub(d.plainAt) >= sourceRest
	isRTP := parsed && (d.expected || known || likely)
	if isRTP || !running {
		d.ssrc, d.next = p.SSRC, p.SequenceNumber+1
	}
	if !isRTP {
		d.plainAt = now
		return nil, true
	}
	d.rtpAt = now
	return p, false
}

func holdsPackets(payload []byte) bool {
	const stampSize = 4
	n := len(payload)
	return n >= media.PacketSize && (payload[0] == syncByte && (n%media.PacketSize == 0 || n%204 == 0) || payload[stampSize] == syncByte && n%192 == 0)
}

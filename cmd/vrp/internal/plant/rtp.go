package plant

import (
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/vrp/vrp/media"
)

// MPEG-TS in RTP is https://www.rfc-editor.org/rfc/rfc2250#section-2.
const (
	rtpVersion, mpegTSType, rtpClockRate = 2, 33, 90_000
	// Packets wait this long for one before them, and at most so many do.
	reorderTime, reorderSpan = 30 * time.Millisecond, 256
	// sourceRest is the silence after which a source may be another.
	sourceRest = time.Second
)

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

// An rtpReader takes the RTP off datagrams that have it, puts them in order and drops duplicates. Others pass as they are.
type rtpReader struct {
	datagramReader
	// expected takes any RTP at its word. Otherwise its payload has to look like MPEG-TS.
	expected bool

	plainAt, rtpAt time.Time // when the last of each came
	ssrc           uint32
	next           uint16
	held           map[uint16][]byte
	ready          [][]byte
}

func newRTPReader(from datagramReader, expected bool) *rtpReader {
	return &rtpReader{datagramReader: from, expected: expected, held: map[uint16][]byte{}}
}

// Read needs a buffer that holds any datagram.
func (r *rtpReader) Read(buffer []byte) (int, error) {
	for len(r.ready) == 0 {
		waiting := len(r.held) > 0
		switch n, err := r.datagramReader.Read(buffer); {
		case errors.Is(err, os.ErrDeadlineExceeded):
			r.skipGaps()
		case err != nil:
			return n, err
		case !r.take(buffer[:n]):
			return n, nil
		}
		if len(r.held) > 0 && !waiting {
			_ = r.SetReadDeadline(time.Now().Add(reorderTime))
		} else if len(r.held) == 0 && waiting {
			_ = r.SetReadDeadline(time.Time{})
		}
	}
	n := copy(buffer, r.ready[0])
	r.ready = r.ready[1:]
	return n, nil
}

// take reports whether a datagram is RTP or RTCP.
func (r *rtpReader) take(datagram []byte) bool {
	var p rtp.Packet
	now, parsed := time.Now(), p.Unmarshal(datagram) == nil && p.Version == rtpVersion
	running := now.Sub(r.rtpAt) < sourceRest
	// https://www.rfc-editor.org/rfc/rfc5761#section-4
	if control := len(datagram) >= 2 && datagram[0]>>6 == rtpVersion && datagram[1] >= 192 && datagram[1] <= 223; control && (running || r.expected) {
		return true
	}
	known := parsed && p.SSRC == r.ssrc && (running || p.SequenceNumber == r.next && holdsPackets(p.Payload))
	// Plain datagrams may start anywhere in a packet, so amid them one that looks like RTP proves nothing.
	if !known && (!parsed || !r.expected && (!holdsPackets(p.Payload) || now.Sub(r.plainAt) < sourceRest)) {
		r.plainAt = now
		if !running {
			r.ssrc, r.next = p.SSRC, p.SequenceNumber+1
		}
		return false
	}
	ahead := int16(p.SequenceNumber - r.next)
	if !known || ahead > reorderSpan || ahead < -reorderSpan {
		r.skipGaps()
		r.ssrc, r.next, ahead = p.SSRC, p.SequenceNumber, 0
	}
	r.rtpAt = now
	if ahead >= 0 {
		r.held[p.SequenceNumber] = slices.Clone(p.Payload)
	}
	for r.held[r.next] != nil {
		r.advance()
	}
	return true
}

func (r *rtpReader) advance() {
	if payload := r.held[r.next]; len(payload) > 0 {
		r.ready = append(r.ready, payload)
	}
	delete(r.held, r.next)
	r.next++
}

func (r *rtpReader) skipGaps() {
	for len(r.held) > 0 {
		r.advance()
	}
}

func holdsPackets(payload []byte) bool {
	const syncByte, stampSize = 0x47, 4
	n := len(payload)
	return n >= media.PacketSize && (payload[0] == syncByte && (n%media.PacketSize == 0 || n%204 == 0) || payload[stampSize] == syncByte && n%192 == 0)
}

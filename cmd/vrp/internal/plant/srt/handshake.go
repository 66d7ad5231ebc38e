package srt

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/media"
)

const (
	handshakeVersion, magic = 5, 0x4A17
	// libraryVersion is the libsrt whose features we have.
	libraryVersion = 0x010401
	minMTU         = overhead + media.PacketSize
)

// An agreement is what a handshake settles.
type agreement struct {
	peer       netip.AddrPort
	peerSocket uint32
	// started is the zero of our timestamps, and peerStamp the time that the peer's last handshake had.
	started   time.Time
	peerStamp uint32

	first                       int64 // packet number, in both directions
	receiveLatency, sendLatency time.Duration
	idleTimeout                 time.Duration
	payloadSize                 int
	keys                        *keys
}

func (c Config) agree(theirs *packet.CIFHandshake) agreement {
	latency := cmp.Or(c.Latency, DefaultLatency)
	return agreement{
		peerSocket:     theirs.SRTSocketId,
		first:          int64(theirs.InitialPacketSequenceNumber.Val()),
		receiveLatency: max(latency, time.Duration(theirs.SRTHS.SendTSBPDDelay)*time.Millisecond),
		sendLatency:    max(latency, time.Duration(theirs.SRTHS.RecvTSBPDDelay)*time.Millisecond),
		idleTimeout:    c.IdleTimeout,
		payloadSize:    min(7, int(min(theirs.MaxTransmissionUnitSize, maxMTU)-overhead)/media.PacketSize) * media.PacketSize,
	}
}

func liveTerms(receiveLatency, sendLatency time.Duration) *packet.CIFHandshakeExtension {
	return &packet.CIFHandshakeExtension{
		SRTVersion:     libraryVersion,
		SRTFlags:       packet.CIFHandshakeExtensionFlags{TSBPDSND: true, TSBPDRCV: true, CRYPT: true, TLPKTDROP: true, PERIODICNAK: true, REXMITFLG: true},
		RecvTSBPDDelay: uint16(receiveLatency.Milliseconds()),
		SendTSBPDDelay: uint16(sendLatency.Milliseconds()),
	}
}

// newSocketID leaves bit 30 clear, which would mean a group.
func newSocketID() uint32 { return 1 + rand.Uint32N(1<<30-1) }

// parseHandshake returns nil for any other packet.
func parseHandshake(p packet.Packet) *packet.CIFHandshake {
	// gosrt reads past the end of a handshake that is not whole words.
	if h := p.Header(); !h.IsControlPacket || h.ControlType != packet.CTRLTYPE_HANDSHAKE || p.Len()%4 != 0 {
		return nil
	}
	// It also fails on key material that only reports an error.
	if hs := new(packet.CIFHandshake); p.UnmarshalCIF(hs) == nil || hs.SRTKM != nil && hs.SRTKM.Error != 0 {
		return hs
	}
	return nil
}

// A Rejection is a listener's reason to refuse a call, as the handshake has it.
type Rejection uint32

// From 2000 up, the reasons are HTTP's status codes.
const (
	rejectPeer       Rejection = 1002
	rejectRogue      Rejection = 1004
	rejectBacklog    Rejection = 1005
	rejectVersion    Rejection = 1008
	rejectBadSecret  Rejection = 1010
	rejectUnsecure   Rejection = 1011
	rejectMessageAPI Rejection = 1012
	rejectCongestion Rejection = 1013
	rejectOverload   Rejection = 2402
	rejectForbidden  Rejection = 2403
	rejectNotFound   Rejection = 2404
	rejectShortKey   Rejection = 2406
)

// ErrPassphrase matches the rejections that only another passphrase can cure.
var ErrPassphrase = errors.New("the passphrases differ, or only one end has one")

// Is serves errors.Is.
func (r Rejection) Is(target error) bool {
	return target == ErrPassphrase && (r == rejectBadSecret || r == rejectUnsecure)
}

func (r Rejection) Error() string {
	if r > 1400 && r < 1600 { // gosrt's listeners number them so
		r += 1000
	}
	switch r {
	case rejectBadSecret, rejectUnsecure:
		return ErrPassphrase.Error()
	case rejectPeer, rejectForbidden:
		return "the listener does not allow the call; check the stream ID"
	case rejectRogue:
		return "the handshake is not valid"
	case rejectVersion:
		return "one end's SRT is too old"
	case rejectMessageAPI, rejectCongestion:
		return "one end is not in live mode"
	case rejectBacklog, rejectOverload:
		return "there is no room for another connection"
	case rejectNotFound:
		return "its stream ID differs"
	case rejectShortKey:
		return "the caller's settings, such as pbkeylen, are not acceptable"
	}
	return fmt.Sprintf("reason %d", uint32(r))
}

// unfit returns why the peer's conclusion cannot be used, or 0.
func unfit(hs *packet.CIFHandshake) Rejection {
	switch {
	case hs.Version != handshakeVersion:
		return rejectVersion
	case hs.SRTHS == nil || hs.MaxTransmissionUnitSize < minMTU:
		return rejectRogue
	case hs.SRTHS.SRTFlags.STREAM:
		return rejectMessageAPI
	case hs.HasCongestionCtl && hs.CongestionCtl != "live":
		return rejectCongestion
	case hs.SRTKM != nil && hs.SRTKM.Error != 0:
		return rejectBadSecret
	}
	return 0
}

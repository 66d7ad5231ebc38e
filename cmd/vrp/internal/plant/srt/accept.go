package srt

import (
	"fmt"
	"strings"
	"time"

	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
)

func (l *Listener) onHandshake(request *packet.CIFHandshake, stamp uint32, from route, host Host) {
	answer := &packet.CIFHandshake{
		Version: handshakeVersion, HandshakeType: request.HandshakeType, SRTSocketId: request.SRTSocketId, SynCookie: request.SynCookie,
		InitialPacketSequenceNumber: request.InitialPacketSequenceNumber,
		MaxTransmissionUnitSize:     min(request.MaxTransmissionUnitSize, maxMTU), MaxFlowWindowSize: reorder.Capacity,
	}
	answer.PeerIP.FromNetIP(from.peer.Addr().AsSlice())
	reply := func(answer *packet.CIFHandshake, started time.Time) {
		l.out.Put(outgoing{encode(control(packet.CTRLTYPE_HANDSHAKE, 0, answer), request.SRTSocketId, time.Since(started)), from})
	}
	if request.HandshakeType == packet.HSTYPE_INDUCTION {
		answer.ExtensionField, answer.EncryptionField, answer.SynCookie = magic, uint16(l.config.KeyBytes/8), l.cookies.Get(from.peer.String())
		reply(answer, l.started)
		return
	}
	if request.HandshakeType != packet.HSTYPE_CONCLUSION || !l.cookies.Verify(request.SynCookie, from.peer.String()) {
		return
	}
	if known := l.find(from, request.SRTSocketId); known != nil { // our answer was lost
		reply(known.answer, known.started)
		return
	}
	keys, reason, why := l.config.judge(request)
	if reason == 0 && !host.HasRoom() {
		reason, why = rejectOverload, rejectOverload.Error()
	}
	if reason != 0 {
		answer.HandshakeType = packet.HandshakeType(reason)
		reply(answer, l.started)
		host.Refused(from.peer, why)
		return
	}
	a := l.config.agree(request)
	a.peer, a.started, a.peerStamp, a.keys = from.peer, time.Now(), stamp, keys
	answer.HasHS, answer.SRTHS, answer.HasKM, answer.SRTKM = true, liveTerms(a.receiveLatency, a.sendLatency), request.HasKM, request.SRTKM
	conn := newConn(a, func(datagram []byte) { l.out.Put(outgoing{datagram, from}) })
	l.add(&accepted{conn, answer})
	reply(answer, a.started)
	host.Accepted(conn)
}

func (l *Listener) find(from route, peerSocket uint32) *accepted {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, conn := range l.conns {
		if conn.peer == from.peer && conn.peerSocket == peerSocket {
			return conn
		}
	}
	return nil
}

// add gives a connection its socket ID.
func (l *Listener) add(conn *accepted) {
	l.mu.Lock()
	defer l.mu.Unlock()
	id := newSocketID()
	for l.conns[id] != nil {
		id = newSocketID()
	}
	l.conns[id], conn.answer.SRTSocketId = conn, id
	conn.release = func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.conns, id)
	}
}

// judge returns a caller's keys, or the reason to refuse it, with words for our own user.
func (c Config) judge(request *packet.CIFHandshake) (secret *keys, reason Rejection, why string) {
	if reason := unfit(request); reason != 0 {
		return nil, reason, reason.Error()
	}
	for _, passphrase := range c.Passphrases {
		if secret == nil && request.HasKM {
			secret, _ = openKeys(request.SRTKM, passphrase)
		}
	}
	// ffmpeg sends a space for each + in its address.
	spaced := func(id string) string { return strings.ReplaceAll(id, "+", " ") }
	switch encrypted := len(c.Passphrases) > 0; {
	case request.HasKM && !encrypted:
		return nil, rejectUnsecure, "it has a passphrase, and we have none"
	case !request.HasKM && encrypted:
		return nil, rejectUnsecure, "it has no passphrase"
	case encrypted && secret == nil:
		return nil, rejectBadSecret, "its passphrase differs"
	case encrypted && int(request.SRTKM.KLen) < c.KeyBytes:
		return nil, rejectShortKey, fmt.Sprintf("its key has %d bytes, and pbkeylen asks for %d", request.SRTKM.KLen, c.KeyBytes)
	case c.StreamID != "" && spaced(request.StreamId) != spaced(c.StreamID):
		return nil, rejectNotFound, rejectNotFound.Error()
	}
	return secret, 0, ""
}

package srt

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/datarhei/gosrt/packet"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/reorder"
	"github.com/vrp/vrp/cmd/vrp/internal/plant/spool"
)

// As in libsrt, a request is repeated this often, for this long.
const requestInterval, callTimeout = 250 * time.Millisecond, 3 * time.Second

var errNoAnswer = errors.New("no answer")

// Dial calls a listener. An error that is a Rejection means that one answered.
func (c Config) Dial(ctx context.Context, to netip.AddrPort) (conn *Conn, err error) {
	passphrases := c.Passphrases
	if len(passphrases) == 0 {
		passphrases = []string{""}
	}
	for _, passphrase := range passphrases {
		socket, failure := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(to))
		if failure != nil {
			return nil, failure
		}
		enlarge(socket)
		conn, err = c.call(ctx, socket, to, passphrase)
		if !errors.Is(err, rejectBadSecret) {
			break
		}
	}
	return conn, err
}

// call closes the socket when it fails, or when its connection ends.
func (c Config) call(ctx context.Context, socket net.Conn, to netip.AddrPort, passphrase string) (*Conn, error) {
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
	caller := caller{Config: c, socket: socket, id: newSocketID(), started: time.Now()}
	agreed, err := caller.shakeHands(to, passphrase)
	if !stop() || err != nil {
		_ = socket.Close()
		return nil, cmp.Or(ctx.Err(), err)
	}
	_ = socket.SetDeadline(time.Time{})
	out := spool.New(func(datagram []byte) { _, _ = socket.Write(datagram) }, func() {}) // SRT repairs both kinds of loss
	conn := newConn(agreed, out.Put)
	conn.release = sync.OnceFunc(func() {
		out.Close()
		_ = socket.Close()
	})
	go func() {
		for p, err := caller.read(); err == nil; p, err = caller.read() {
			conn.onPacket(p)
			p.Decommission()
		}
	}()
	return conn, nil
}

type caller struct {
	Config
	socket  net.Conn
	id      uint32
	started time.Time
	buffer  [maxMTU]byte
}

// read passes over errors that only report an ICMP message.
func (c *caller) read() (packet.Packet, error) {
	for {
		n, err := c.socket.Read(c.buffer[:])
		if errors.Is(err, net.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return nil, err
		}
		if p := parse(c.buffer[:n]); p != nil && p.Header().DestinationSocketId == c.id {
			return p, nil
		}
	}
}

// ask repeats a request until it is answered, and returns the answer with its timestamp.
func (c *caller) ask(request *packet.CIFHandshake) (*packet.CIFHandshake, uint32, error) {
	for range callTimeout / requestInterval {
		_ = c.socket.SetDeadline(time.Now().Add(requestInterval))
		_, _ = c.socket.Write(encode(control(packet.CTRLTYPE_HANDSHAKE, 0, request), 0, time.Since(c.started))) // a route may yet come
		for p, err := c.read(); err == nil; p, err = c.read() {
			switch answer := parseHandshake(p); {
			case answer == nil:
			case answer.HandshakeType.IsRejection():
				return nil, 0, Rejection(answer.HandshakeType)
			case answer.HandshakeType == request.HandshakeType:
				return answer, p.Header().Timestamp, nil
			}
		}
	}
	return nil, 0, errNoAnswer
}

func (c *caller) shakeHands(to netip.AddrPort, passphrase string) (a agreement, err error) {
	request := &packet.CIFHandshake{
		IsRequest: true, Version: 4, HandshakeType: packet.HSTYPE_INDUCTION, SRTSocketId: c.id,
		InitialPacketSequenceNumber: wrap(rand.Int64()), MaxTransmissionUnitSize: maxMTU, MaxFlowWindowSize: reorder.Capacity,
	}
	request.PeerIP.FromNetIP(to.Addr().AsSlice())
	invitation, _, err := c.ask(request)
	if err != nil {
		return a, err
	} else if invitation.Version != handshakeVersion || invitation.ExtensionField != magic {
		return a, rejectVersion
	}
	latency := cmp.Or(c.Latency, DefaultLatency)
	request.Version, request.HandshakeType, request.SynCookie = handshakeVersion, packet.HSTYPE_CONCLUSION, invitation.SynCookie
	request.HasHS, request.SRTHS, request.HasSID, request.StreamId = true, liveTerms(latency, latency), true, c.StreamID
	var secret *keys
	request.HasKM = passphrase != ""
	if request.HasKM {
		request.SRTKM, err = newKeyMaterial(passphrase, max(16, c.KeyBytes, min(32, 8*int(invitation.EncryptionField))))
		if err != nil {
			return a, err
		}
		secret, err = openKeys(request.SRTKM, passphrase)
		if err != nil {
			return a, err
		}
	}
	answer, stamp, err := c.ask(request)
	if err != nil {
		return a, err
	}
	reason := unfit(answer)
	if reason == 0 && answer.HasKM != request.HasKM {
		reason = rejectUnsecure
	}
	if reason != 0 {
		_, _ = c.socket.Write(encode(control(packet.CTRLTYPE_SHUTDOWN, 0, nil), answer.SRTSocketId, time.Since(c.started)))
		return a, reason
	}
	a = c.agree(answer)
	a.peer, a.started, a.peerStamp, a.keys = to, c.started, stamp, secret
	return a, nil
}

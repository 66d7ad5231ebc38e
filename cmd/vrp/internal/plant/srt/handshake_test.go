package srt

import (
	"context"
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/datarhei/gosrt/packet"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var secret = []string{"ten letters"}

func TestBothEndsLearnWhyACallIsRefused(t *testing.T) {
	for name, c := range map[string]struct {
		calling, listening Config
		heard, told        string
	}{
		"none":      {Config{}, Config{Passphrases: secret}, "only one end", "it has no passphrase"},
		"unwanted":  {Config{Passphrases: secret}, Config{}, "only one end", "we have none"},
		"wrong":     {Config{Passphrases: []string{"other letters"}}, Config{Passphrases: secret}, "passphrases differ", "passphrase differs"},
		"stream ID": {Config{StreamID: "a"}, Config{StreamID: "b"}, "stream ID", "stream ID"},
	} {
		bubble(t, name, func(t *testing.T) {
			_, _, told, err := new(path).try(t, c.calling, c.listening)
			require.ErrorContains(t, err, c.heard)
			assert.Contains(t, told, c.told)
		})
	}
}

func TestAListenerGetsTheKeyLengthThatItAsksFor(t *testing.T) {
	listening := Config{Passphrases: secret, KeyBytes: 32}
	synctest.Test(t, func(t *testing.T) {
		_, _, _, err := new(path).try(t, Config{Passphrases: secret}, listening)
		require.NoError(t, err)
		deaf := path{passes: func(datagram []byte, fromCaller bool) bool {
			if !fromCaller {
				datagram[16+5] = 0 // the advertised length
			}
			return true
		}}
		_, _, told, err := deaf.try(t, Config{Passphrases: secret}, listening)
		require.ErrorIs(t, err, rejectShortKey)
		assert.Contains(t, told, "16 bytes")
	})
}

func TestAPortHasOneListener(t *testing.T) {
	first, err := Config{}.Listen(netip.MustParseAddrPort("127.0.0.1:0"))
	require.NoError(t, err)
	defer first.Close()
	at := first.Addr().(*net.UDPAddr).AddrPort()
	_, err = Config{}.Listen(at)
	require.Error(t, err)

	// Nobody answers there, and TestMain looks for what the call leaves behind.
	ctx, cancel := context.WithTimeout(t.Context(), 20*ms)
	defer cancel()
	_, err = Config{}.Dial(ctx, at)
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}

func FuzzPackets(f *testing.F) {
	conclusion := encode(control(packet.CTRLTYPE_HANDSHAKE, 0, &packet.CIFHandshake{
		Version: handshakeVersion, HandshakeType: packet.HSTYPE_CONCLUSION, MaxTransmissionUnitSize: maxMTU, HasHS: true, SRTHS: liveTerms(0, 0),
	}), 0, 0)
	for n := range conclusion {
		f.Add(conclusion[:n+1])
	}
	f.Add(append(encode(control(packet.CTRLTYPE_NAK, 0, nil), 0, 0), 0xC0, 0, 0, 1, 0x3F, 0xFF, 0xFF, 0xFF))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		p := parse(datagram)
		if p == nil {
			return
		}
		if hs := parseHandshake(p); hs != nil && unfit(hs) == 0 {
			require.Positive(t, Config{}.agree(hs).payloadSize)
		}
		conn := newConn(agreement{started: time.Now(), payloadSize: 1}, func([]byte) {})
		conn.release = func() {}
		defer conn.Close()
		conn.Send([]byte("abc"))
		conn.onPacket(p)
		conn.tick()
	})
}

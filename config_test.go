package vrp_test

import (
	"fmt"
	"net/netip"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/sabulcore"
	"github.com/vrp/vrp/vrptest"
)

func TestANonsenseConfigNamesItsField(t *testing.T) {
	for field, configs := range map[string][]vrp.Config{
		"Key":               {{Key: []byte{}}, {Key: []byte("short")}},
		"Plaintext":         {{Plaintext: true, Key: keyOf(1)}, {Plaintext: true, PrivateKey: privateKey("own"), Trust: trustAll}},
		"PeerTimeout":       {{PeerTimeout: -time.Second}, {PeerTimeout: 10}},
		"MaxFrameSize":      {{MaxFrameSize: -1}, {MaxFrameSize: 1<<30 + 1}},
		"MaxCriticalRanges": {{MaxCriticalRanges: -1}},
		"MaxFrames":         {{MaxFrames: -1}},
		"MaxPeers":          {{MaxPeers: -1}},
		"Memory":            {{Memory: -1}, {Memory: 512}},
		"PeerMemory":        {{PeerMemory: -1}, {PeerMemory: 160}},
		"SendBuffer":        {{SendBuffer: -1}},
		"MaxPacketSize":     {{MaxPacketSize: 1199}, {MaxPacketSize: 65_001}},
		"SocketBuffer":      {{SocketBuffer: -1}},
	} {
		t.Run(field, func(t *testing.T) {
			conn := newConn(t, newNetwork(t, longPath), "10.0.0.1:9000")
			for _, config := range configs {
				_, err := vrp.Listen("127.0.0.1:0", &config)
				requireField(t, err, "Config."+field)
				_, err = vrp.NewEndpoint(conn, &config)
				requireField(t, err, "Config."+field)
			}
			assert.NoError(t, conn.Close(), "the conn is still the caller's")
		})
	}
}

func TestANilConnIsAnError(t *testing.T) {
	_, err := vrp.NewEndpoint(nil, nil)
	requireField(t, err, "conn")
}

func TestTheExtremesOfAConfigWork(t *testing.T) {
	for name, config := range map[string]vrp.Config{
		"zero": {},
		"least": {
			MaxFrameSize: 20_000, MaxCriticalRanges: 1, MaxFrames: 1, MaxPeers: 1,
			Memory: 64 << 10, PeerMemory: 64 << 10, SendBuffer: 1, MaxPacketSize: 1200, SocketBuffer: 1,
		},
		"most": {PeerTimeout: 1<<63 - 1, MaxFrameSize: 1 << 30, MaxPacketSize: 65_000},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &config)
			for range 5 {
				deliver(t, p.sender, p.receiver, tolerant(20_000))
			}
		})
	}
}

func TestPacketsGrowToMaxPacketSize(t *testing.T) {
	for name, c := range map[string]struct{ setting, want int }{
		"default": {0, 1472}, "least": {1200, 1200}, "jumbo": {8972, 8972},
	} {
		runVirtual(t, name, func(t *testing.T) {
			p := newPair(t, longPath, &vrp.Config{MaxPacketSize: c.setting})
			deliver(t, p.sender, p.receiver, reliable(1<<20))
			assert.Equal(t, c.want, peerStats(t, p.sender, p.receiver).PacketSize)
		})
	}
}

func TestTheControllerPacesFramesAndRepairs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rate = 2e6
		p := newPair(t, vrptest.Path{RTT: rtt, Loss: 0.3, Seed: 1}, &vrp.Config{
			Controller: func(peer netip.AddrPort) sabulcore.Controller {
				if peer != netip.MustParseAddrPort("10.0.0.2:9000") {
					return nil
				}
				return sabulcore.Fixed(rate)
			},
		})
		receipt, _ := deliver(t, p.sender, p.receiver, reliable(2<<20))
		assert.Greater(t, receipt.Recovered, 400_000)
		sent := float64(8*p.sender.Stats().BytesOut) / receipt.Elapsed.Seconds()
		assert.LessOrEqual(t, sent, rate*1.01)
		assert.Greater(t, sent, rate*0.75)
	})
}

// go doc shows no fields for an alias, so its comment has to.
func TestEachAliasListsItsFields(t *testing.T) {
	source, err := os.ReadFile("vrp.go")
	require.NoError(t, err)
	for _, value := range []any{vrp.Frame{}, vrp.Message{}, vrp.Receipt{}, vrp.Tolerance{}, vrp.Range{}, vrp.FieldError{}} {
		alias, pattern := reflect.TypeOf(value), `//\n`
		for _, field := range reflect.VisibleFields(alias) {
			if field.IsExported() {
				kind := strings.NewReplacer("frame.", "", "tolerance.", "", "uint8", "byte").Replace(field.Type.String())
				pattern += fmt.Sprintf(`//\t%s +%s\b.*\n`, field.Name, regexp.QuoteMeta(kind))
			}
		}
		assert.True(t, regexp.MustCompile(pattern+"type "+alias.Name()+" = ").Match(source), "%v should match %s", alias, pattern)
	}
}

func TestResolveGivesTheAddressThatAnswersComeFrom(t *testing.T) {
	server, client := listenWith(t, vrp.Config{}), listenWith(t, vrp.Config{})
	_, m := deliver(t, server, client, reliable(1))
	for _, host := range []string{"localhost", "127.0.0.1", "0.0.0.0", "[::ffff:127.0.0.1]"} {
		peer, err := client.Resolve(t.Context(), fmt.Sprintf("%s:%d", host, server.Addr().Port()))
		require.NoError(t, err)
		assert.Equal(t, m.From, peer, host)
	}
}

func TestResolveRefusesWhatCannotBeSentTo(t *testing.T) {
	e := listenWith(t, vrp.Config{})
	for _, address := range []string{"", "localhost", ":9000", "localhost:0", "localhost:65536", "::1:9000", "[::1]:9000", "224.0.0.1:9000"} {
		peer, err := e.Resolve(t.Context(), address)
		assert.ErrorIs(t, err, vrp.ErrInvalid, address)
		assert.Zero(t, peer)
	}
}

func TestResolveSkipsAddressesWithNoRoute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, both := rig.NewWorld(t, rig.LongPath, nil).StartDualStack(t, nil), []string{"fd00::2", "10.0.0.2"}
		for want, unrouted := range map[string][]string{"10.0.0.2:9000": nil, "[fd00::2]:9000": {"10.0.0.2"}} {
			peer, err := e.Resolve(rig.Names(t.Context(), both, unrouted...), "far.test:9000")
			require.NoError(t, err)
			assert.Equal(t, want, peer.String())
		}
		assert.Zero(t, e.Stats().PacketsOut)
	})
}

package vrp_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/vrptest"
)

// socketPaths opens a real socket in each way that an endpoint can drive one.
var socketPaths = map[string]func(t *testing.T, address string) *vrp.Endpoint{
	"batched": func(t *testing.T, address string) *vrp.Endpoint {
		return listen(t, address, nil)
	},
	"offload off": func(t *testing.T, address string) *vrp.Endpoint {
		return listen(t, address, &vrp.Config{DisableOffload: true})
	},
	"portable": func(t *testing.T, address string) *vrp.Endpoint {
		conn, err := net.ListenPacket("udp", address)
		require.NoError(t, err)
		return newEndpoint(t, struct{ net.PacketConn }{conn}, nil) // only a bare UDPConn is batched
	},
}

func listen(t *testing.T, address string, config *vrp.Config) *vrp.Endpoint {
	t.Helper()
	e, err := vrp.Listen(address, config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, e.Close()) })
	return e
}

func needIPv6(t *testing.T) {
	t.Helper()
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skipf("this host has no IPv6 loopback: %v", err)
	}
	conn.Close()
}

// askAndAnswer sends a frame to the server at an address, and one back to wherever that came from.
func askAndAnswer(t *testing.T, client, server *vrp.Endpoint, at netip.AddrPort) {
	t.Helper()
	question, answer := reliable(200_000), reliable(100_000)
	_, err := client.Send(bounded(t), at, question)
	require.NoError(t, err)
	from := expect(t, server, question).From
	require.Equal(t, client.Addr(), from)
	_, err = server.Send(bounded(t), from, answer)
	require.NoError(t, err)
	assert.Equal(t, at, expect(t, client, answer).From)
}

func TestEachVersionOfIP(t *testing.T) {
	for name, open := range socketPaths {
		t.Run(name+"/IPv4", func(t *testing.T) {
			server := open(t, "127.0.0.1:0")
			askAndAnswer(t, open(t, "127.0.0.1:0"), server, server.Addr())
		})
		t.Run(name+"/IPv6", func(t *testing.T) {
			needIPv6(t)
			server := open(t, "[::1]:0")
			askAndAnswer(t, open(t, "[::1]:0"), server, server.Addr())
		})
		t.Run(name+"/dual stack", func(t *testing.T) {
			needIPv6(t)
			server := open(t, ":0")
			for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
				client := open(t, address)
				askAndAnswer(t, client, server, netip.AddrPortFrom(client.Addr().Addr(), server.Addr().Port()))
			}
			assert.Len(t, server.Peers(), 2)
		})
	}
}

func TestAnUnspecifiedAddressMeansThisHost(t *testing.T) {
	server := listen(t, ":0", nil)
	require.True(t, server.Addr().Addr().IsUnspecified())
	deliver(t, listen(t, "127.0.0.1:0", nil), server, reliable(100))
}

func TestOffloadIsOffWhereItMustBe(t *testing.T) {
	for _, name := range []string{"offload off", "portable"} {
		stats := socketPaths[name](t, "127.0.0.1:0").Stats()
		assert.False(t, stats.GSO, name)
		assert.False(t, stats.GRO, name)
	}
}

func TestListenExplainsABadAddress(t *testing.T) {
	_, err := vrp.Listen("127.0.0.1", nil)
	assert.ErrorContains(t, err, "missing port")

	taken := listen(t, "127.0.0.1:0", nil).Addr().String()
	_, err = vrp.Listen(taken, nil)
	assert.ErrorContains(t, err, taken)
}

func TestCloseFreesThePort(t *testing.T) {
	first := listen(t, "127.0.0.1:0", nil)
	require.NoError(t, first.Close())
	assert.Equal(t, first.Addr(), listen(t, first.Addr().String(), nil).Addr())
}

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has Via, and more than one loopback address")
	}
}

// awaitPaths returns the paths to peer, once they are in these states.
func awaitPaths(t *testing.T, e *vrp.Endpoint, peer netip.AddrPort, states ...vrp.PathState) (paths []vrp.PathStats) {
	t.Helper()
	require.Eventually(t, func() bool {
		paths = e.Paths(peer)
		return slices.EqualFunc(paths, states, func(p vrp.PathStats, s vrp.PathState) bool { return p.State == s })
	}, patience, time.Millisecond)
	return paths
}

func TestViaGivesOnePeerAPathOverEachLink(t *testing.T) {
	needLinux(t)
	key := make([]byte, 32)
	server := listen(t, "127.0.0.1:0", &vrp.Config{Key: key, Workers: 2})
	phone := listen(t, ":0", &vrp.Config{Key: key, Workers: 2, Via: []string{"127.0.0.4=metered", "127.0.0.2", "127.0.0.3", "unplugged0"}})
	_, hello := deliver(t, phone, server, reliable(10))
	assert.Equal(t, "127.0.0.2", hello.From.Addr().String())
	awaitPaths(t, phone, server.Addr(), vrp.PathActive, vrp.PathActive, vrp.PathStandby)
	awaitPaths(t, server, hello.From, vrp.PathActive, vrp.PathActive, vrp.PathStandby)

	_, message := deliver(t, phone, server, reliable(8<<20))
	assert.Equal(t, hello.From, message.From)
	_, err := server.Send(bounded(t), hello.From, reliable(8<<20))
	require.NoError(t, err)
	assert.Equal(t, []netip.AddrPort{hello.From}, server.Peers())

	paths := phone.Paths(server.Addr())
	for _, p := range paths[:2] {
		assert.Greater(t, min(p.BytesOut, p.BytesIn), int64(50_000), "over %v", p.Local)
		assert.Equal(t, "lo", p.Interface)
	}
	assert.Less(t, paths[2].BytesOut+paths[2].BytesIn, int64(20_000))
}

func TestAddAddressJoinsTheOtherIPVersion(t *testing.T) {
	needIPv6(t)
	server, client := listen(t, ":0", nil), listen(t, ":0", nil)
	four, six := netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), server.Addr().Port()), netip.AddrPortFrom(netip.IPv6Loopback(), server.Addr().Port())
	require.NoError(t, client.AddAddress(four, six))
	paths := awaitPaths(t, client, four, vrp.PathActive, vrp.PathActive)
	assert.Equal(t, []netip.AddrPort{four, six}, []netip.AddrPort{paths[0].Remote, paths[1].Remote})
	assert.Equal(t, []netip.AddrPort{four}, client.Peers())
	assert.Len(t, server.Peers(), 1)
}

func TestAddAddressRefusesWhatItCannotUse(t *testing.T) {
	runVirtual(t, "", func(t *testing.T) {
		e, peer := newEndpoint(t, newConn(t, newNetwork(t, vrptest.Path{}), "192.0.2.1:1"), nil), netip.MustParseAddrPort("192.0.2.2:1")
		assert.ErrorContains(t, e.AddAddress(peer, netip.AddrPort{}), "further")
		for port := range uint16(7) {
			require.NoError(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 2+port)))
		}
		require.NoError(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 2)), "it is known")
		assert.ErrorIs(t, e.AddAddress(peer, netip.AddrPortFrom(peer.Addr(), 99)), vrp.ErrInvalid)
		require.NoError(t, e.Close())
		assert.ErrorIs(t, e.AddAddress(peer, peer), vrp.ErrClosed)
	})
}

func TestViaSaysWhatIsWrong(t *testing.T) {
	needLinux(t)
	for want, via := range map[string][]string{
		"which this host does not have; its interfaces are": {"nosuch0", "192.0.2.77"},
		"only =backup or =metered":                          {"lo=cheap"},
		"has lo twice":                                      {"lo", "lo=backup"},
		"no port":                                           {"127.0.0.1:9000"},
		"one interface's name":                              {"lo,eth0"},
		"no peer can be reached":                            {"0.0.0.0"},
	} {
		_, err := vrp.Listen(":0", &vrp.Config{Via: via})
		require.ErrorIs(t, err, vrp.ErrInvalid, "%q", via)
		assert.ErrorContains(t, err, want)
	}
	_, err := vrp.Listen("127.0.0.1:0", &vrp.Config{Via: []string{"lo"}})
	require.ErrorContains(t, err, "listens on every address")

	conn, err := net.ListenPacket("udp", ":0")
	require.NoError(t, err)
	_, err = vrp.NewEndpoint(struct{ net.PacketConn }{conn}, &vrp.Config{Via: []string{"lo"}})
	require.ErrorContains(t, err, "bare *net.UDPConn")
	assert.NoError(t, conn.Close(), "it is still the caller's")
}

// In a rapid exchange the goroutine in Receive reads the socket itself. Whatever it does next,
// the endpoint must go on working. These are real sockets, on which polling can lapse at any moment;
// package driver has the same cases in virtual time.
func TestEndpointCarriesOnAfterPollingByTheCaller(t *testing.T) {
	ping := vrp.Frame{Data: []byte("ping")}
	for name, next := range map[string]func(t *testing.T, client, server *vrp.Endpoint){
		"the application turns away": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := server.Send(bounded(t), client.Addr(), reliable(1<<20))
			assert.NoError(t, err)
		},
		"it sends and waits": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := client.Send(bounded(t), server.Addr(), ping)
			assert.NoError(t, err)
		},
		"its context ends": func(t *testing.T, client, _ *vrp.Endpoint) {
			ctx, cancel := context.WithCancel(t.Context())
			go cancel()
			_, err := client.Receive(ctx)
			assert.ErrorIs(t, err, context.Canceled)
		},
		"the endpoint closes": func(t *testing.T, client, _ *vrp.Endpoint) {
			go func() { _ = client.Close() }()
			_, err := client.Receive(bounded(t))
			assert.ErrorIs(t, err, vrp.ErrClosed)
		},
		"it shuts down": func(t *testing.T, client, server *vrp.Endpoint) {
			_, err := client.Post(bounded(t), server.Addr(), ping)
			require.NoError(t, err)
			assert.NoError(t, client.Shutdown(bounded(t)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			var polled atomic.Bool
			client := listenWith(t, vrp.Config{Allocate: func(netip.AddrPort, uint16, int) []byte {
				polled.Store(calledFrom("vrp.(*Endpoint).Receive"))
				return nil
			}})
			server := listenWith(t, vrp.Config{})
			ctx := within(t, 20*time.Second)
			echoing, stopEchoing := context.WithCancel(ctx)
			var echo sync.WaitGroup
			echo.Go(func() {
				for {
					m, err := server.Receive(echoing)
					if err != nil {
						assert.Error(t, echoing.Err())
						return
					}
					_, err = server.Post(ctx, m.From, ping)
					assert.NoError(t, err)
				}
			})
			defer echo.Wait()
			defer stopEchoing()
			// Elsewhere a read cannot be interrupted, so the caller never polls.
			for pace := startPace(); pace.trips < 300 || runtime.GOOS == "linux" && !polled.Load(); pace.countTrip() {
				if pace.tooSlow() {
					t.Skipf("only %d of %d round trips were quick enough for Receive to poll", pace.quick, pace.trips)
				}
				_, err := client.Post(ctx, server.Addr(), ping)
				require.NoError(t, err, "Receive has not polled in %d round trips", pace.trips)
				_, err = client.Receive(ctx)
				require.NoError(t, err, "Receive has not polled in %d round trips", pace.trips)
			}
			stopEchoing()
			echo.Wait()
			next(t, client, server)
		})
	}
}

// A pace tells whether this machine makes a rapid exchange at all. An emulator or a busy host may not.
type pace struct {
	start, last  time.Time
	trips, quick int
}

func startPace() pace {
	now := time.Now()
	return pace{start: now, last: now}
}

func (p *pace) countTrip() {
	const quickTrip = 250 * time.Microsecond // half the gap between frames at which polling begins
	now := time.Now()
	if now.Sub(p.last) < quickTrip {
		p.quick++
	}
	p.trips++
	p.last = now
}

func (p *pace) tooSlow() bool { return p.last.Sub(p.start) > 2*time.Second && p.quick < p.trips/2 }

// calledFrom reports whether the function whose name ends so is on this goroutine's stack.
func calledFrom(function string) bool {
	var callers [64]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(2, callers[:])])
	for {
		frame, more := frames.Next()
		if found := strings.HasSuffix(frame.Function, function); found || !more {
			return found
		}
	}
}

func listenWith(t *testing.T, config vrp.Config) *vrp.Endpoint {
	t.Helper()
	e, err := vrp.Listen("127.0.0.1:0", &config)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, e.Close()) })
	return e
}

func TestWorkersSpeakToAnyOtherNumberOfWorkers(t *testing.T) {
	const peers, each = 3, 20
	for _, workers := range [][2]int{{4, 1}, {1, 4}, {2, 3}} {
		t.Run(fmt.Sprint(workers), func(t *testing.T) {
			receiver := listenWith(t, vrp.Config{Workers: workers[1]})
			random := rand.New(rand.NewPCG(1, 2))
			frames := make([]vrp.Frame, peers*each)
			for i := range frames {
				frames[i] = oracle.RandomFrame(random, uint32(i), 1<<20)
			}
			var senders sync.WaitGroup
			defer senders.Wait()
			for peer := range peers {
				sender := listenWith(t, vrp.Config{Workers: workers[0]})
				for _, f := range frames[peer*each:][:each] {
					senders.Go(func() {
						_, err := sender.Send(bounded(t), receiver.Addr(), f)
						assert.NoError(t, err)
					})
				}
			}
			for range frames {
				m, err := receiver.Receive(bounded(t))
				require.NoError(t, err)
				require.NoError(t, oracle.Judge(frames[oracle.Tag(m)], m))
			}
			assert.Zero(t, receiver.Stats().PacketsRejected)
		})
	}
}

func TestFramesLandInTheReceiversOwnBuffer(t *testing.T) {
	own := make([]byte, 100_000, 120_000)
	receiver := listenWith(t, vrp.Config{Allocate: func(netip.AddrPort, uint16, int) []byte { return own }})
	sender := listenWith(t, vrp.Config{})

	_, m := deliver(t, sender, receiver, reliable(len(own)))
	assert.Equal(t, cap(own), cap(m.Data))
	assert.Same(t, &own[0], &m.Data[0])
	m.Release()
	_, m = deliver(t, sender, receiver, reliable(len(own)+1))
	assert.Equal(t, reliable(len(own)).Data, own, "a buffer that is too short is passed over, and a released one is not reused")
	assert.NotSame(t, &own[0], &m.Data[0])
}

func TestSteadyStateAllocatesLittle(t *testing.T) {
	sender, receiver := listenWith(t, vrp.Config{}), listenWith(t, vrp.Config{})
	ctx, f := bounded(t), reliable(256<<10)
	allocations := testing.AllocsPerRun(200, func() {
		if _, err := sender.Send(ctx, receiver.Addr(), f); err != nil {
			t.Fatal(err)
		}
		m, _ := receiver.Receive(ctx)
		m.Release()
	})
	assert.LessOrEqual(t, allocations, 6.0, "for a frame of 180 packets, on both sides together")
}

func TestAnEndpointCanSendToItselfOverItsSocket(t *testing.T) {
	e := listenWith(t, vrp.Config{})
	deliver(t, e, e, reliable(5000))
}

func TestWorkersSendToManyPeers(t *testing.T) {
	const peers, each = 5, 8
	for _, plaintext := range []bool{false, true} {
		sender := listenWith(t, vrp.Config{Plaintext: plaintext, Workers: 3})
		f := reliable(1 << 20)
		var receivers []*vrp.Endpoint
		for range peers {
			receivers = append(receivers, listenWith(t, vrp.Config{Plaintext: plaintext}))
		}
		for i := range peers * each {
			_, err := sender.Post(bounded(t), receivers[i%peers].Addr(), f)
			require.NoError(t, err)
		}
		require.NoError(t, sender.Shutdown(bounded(t)))
		for i := range peers * each {
			m, err := receivers[i%peers].Receive(bounded(t))
			require.NoError(t, err)
			require.Equal(t, f.Data, m.Data)
		}
		assert.Zero(t, sender.Stats().SocketErrors)
	}
}

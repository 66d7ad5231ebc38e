package vrp_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
)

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

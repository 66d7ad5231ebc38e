package video

import (
	"context"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/internal/layer"
	"github.com/vrp/vrp/keyfile"
)

// The metrics of Relay.
const (
	// LeastServed is the share of the stream's bytes that the worst of the viewers got that never stalled.
	LeastServed = "least_served_percent"
	RelayCore   = "relay_core_percent"
	RelayMemory = "relay_peak_mib"
)

// Relay plays the clip with sound through a keyed vrp relay that is bound to one core.
type Relay struct {
	// Stalling of the Viewers hear nothing for three seconds in every four.
	Viewers, Stalling int
}

// Prepare implements harness.Preparer.
func (Relay) Prepare(ctx context.Context, length time.Duration) error {
	if err := need("taskset"); err != nil {
		return err
	}
	return prepare(ctx, newBroadcast(length), Gateways{})
}

// Receive implements harness.Workload.
func (Relay) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	command := exec.Command("taskset", "-c", "0", cache.Command(), "relay", netip.AddrPortFrom(run.Host, 0).String())
	command.Env = vrpCommand(ctx).Env
	relay, err := startListener(command)
	if err != nil {
		return nil, err
	}
	defer relay.stop()
	run.Begin(netip.MustParseAddrPort(relay.listening))
	<-ctx.Done()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", relay.Process.Pid))
	peak := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if peak == nil {
		return nil, fmt.Errorf("the relay has ended: %w", err)
	}
	kB, err := strconv.ParseFloat(string(peak[1]), 64)
	relay.stop()
	busy := relay.ProcessState.UserTime() + relay.ProcessState.SystemTime()
	return harness.Metrics{RelayCore: 100 * busy.Seconds() / run.Time.Seconds(), RelayMemory: kB / 1024}, err
}

// Send implements harness.Workload.
func (r Relay) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	path := newBroadcast(run.Time).stream.path
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	key, err := keyfile.Parse([]byte(passphrase))
	if err != nil {
		return nil, err
	}
	watching, stop := context.WithCancel(ctx)
	defer stop()
	var group sync.WaitGroup
	served, start := make([]int64, r.Viewers), run.Begin()
	for i := range served {
		endpoint, err := openViewer(run.Host, &vrp.Config{Key: key}, i < r.Stalling, start.Add(lead+time.Duration(i)*100*time.Millisecond))
		if err != nil {
			return nil, err
		}
		defer layer.CloseNow(endpoint)
		inbox, err := endpoint.OpenChannel(gatewayChannel)
		if err != nil {
			return nil, err
		}
		group.Go(func() { ask(watching, endpoint, run.Peers[0]) })
		group.Go(func() { served[i] = count(watching, inbox) })
	}
	time.Sleep(lead)
	if output, err := vrpCommand(ctx, "stream", "--quiet", path, fmt.Sprintf("vrp://%v/%s", run.Peers[0], streamName)).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("the publisher: %w: %s", err, output)
	}
	time.Sleep(drain)
	stop()
	group.Wait()
	least := slices.Min(served[r.Stalling:])
	return harness.Metrics{LeastServed: 100 * float64(least) / float64(info.Size()), Rate: 8e-6 * float64(info.Size()) / run.Time.Seconds()}, nil
}

// Viewers are as light as the message format allows, since all of them share the machine with the relay.
const gatewayChannel, streamName = 0x7F04, "show"

func ask(ctx context.Context, endpoint *vrp.Endpoint, relay netip.AddrPort) {
	const want = 1
	request := slices.Concat([]byte{want}, binary.BigEndian.AppendUint64(nil, rand.Uint64()), make([]byte, 9), []byte(streamName))
	for ctx.Err() == nil {
		_, _ = endpoint.Post(ctx, relay, vrp.Frame{Data: request, Channel: gatewayChannel, Lifetime: 3 * time.Second})
		time.Sleep(time.Second)
	}
}

// count leaves out controls, copies and chunks with holes.
func count(ctx context.Context, inbox *vrp.Channel) (bytes int64) {
	const copyFlag = 2
	for m, err := inbox.Receive(ctx); err == nil; m, err = inbox.Receive(ctx) {
		size := len(m.Data) - len(m.Data)%packetSize
		if trailer := m.Data[size:]; len(m.Holes) == 0 && (len(trailer) < 2 || trailer[1]&copyFlag == 0) {
			bytes += int64(size)
		}
		m.Release()
	}
	return bytes
}

func openViewer(host netip.Addr, config *vrp.Config, stalls bool, from time.Time) (*vrp.Endpoint, error) {
	address := netip.AddrPortFrom(host, 0).String()
	if !stalls {
		return vrp.Listen(address, config)
	}
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, err
	}
	return vrp.NewEndpoint(stallingConn{conn, from}, config)
}

type stallingConn struct {
	net.PacketConn
	from time.Time
}

func (c stallingConn) ReadFrom(buffer []byte) (int, net.Addr, error) {
	for {
		if n, from, err := c.PacketConn.ReadFrom(buffer); err != nil || time.Since(c.from)%(4*time.Second) < time.Second {
			return n, from, err
		}
	}
}

//go:build compat

package compat

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/compat/internal/remote"
	"github.com/vrp/vrp/internal/testbed/oracle"
)

// A peer is an endpoint of some version, in a process of its own.
type peer struct {
	*remote.Peer
	*process
}

func startPeer(t *testing.T, v version, settings remote.Settings) peer {
	t.Helper()
	p := newProcess(t, v, "peer")
	calls, err := p.cmd.StdinPipe()
	require.NoError(t, err)
	results, err := p.cmd.StdoutPipe()
	require.NoError(t, err)
	p.start(t)
	control, err := remote.Open(results, calls, settings)
	require.NoError(t, err)
	return peer{control, p}
}

func (p peer) post(t *testing.T, to netip.AddrPort, frames ...vrp.Frame) (tickets []remote.Ticket) {
	t.Helper()
	for _, f := range frames {
		ticket, err := p.Post(to, f)
		require.NoError(t, err)
		tickets = append(tickets, ticket)
	}
	return tickets
}

func (p peer) receipts(t *testing.T, tickets ...remote.Ticket) (receipts []vrp.Receipt) {
	t.Helper()
	for _, ticket := range tickets {
		receipt, err := p.Wait(ticket)
		require.NoError(t, err)
		receipts = append(receipts, receipt)
	}
	return receipts
}

// expect requires the next message on the frame's channel to be that frame, within its tolerance.
func (p peer) expect(t *testing.T, sent vrp.Frame) *vrp.Message {
	t.Helper()
	message, err := p.Receive(sent.Channel)
	require.NoError(t, err)
	require.NoError(t, oracle.Judge(sent, message))
	return message
}

// expectInAnyOrder is expect for frames on channel 0, which it tells apart by their sizes.
// The receipts must agree with what arrived.
func (p peer) expectInAnyOrder(t *testing.T, sent []vrp.Frame, receipts []vrp.Receipt) {
	t.Helper()
	awaited := map[int]int{}
	for i, f := range sent {
		awaited[len(f.Data)] = i
	}
	for range sent {
		message, err := p.Receive(0)
		require.NoError(t, err)
		i, found := awaited[len(message.Data)]
		require.Truef(t, found, "a frame of %d bytes came twice, or was never sent", len(message.Data))
		delete(awaited, len(message.Data))
		require.NoError(t, oracle.Judge(sent[i], message))
		require.Equal(t, message.Holes, receipts[i].Holes)
	}
}

func (p peer) stats(t *testing.T) vrp.Stats {
	t.Helper()
	stats, err := p.Stats()
	require.NoError(t, err)
	return stats
}

// deliver sends one frame to an address of the receiver, and checks what arrives.
func deliver(t *testing.T, sender, receiver peer, address netip.AddrPort, f vrp.Frame) *vrp.Message {
	t.Helper()
	_, err := sender.Send(address, f)
	require.NoError(t, err)
	return receiver.expect(t, f)
}

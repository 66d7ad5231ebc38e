package remote

import (
	"io"
	"net/netip"
	"net/rpc"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/rsr"
)

// A Peer is the test's handle on a process that runs [Serve]. It is safe for concurrent use.
// Calls have no deadline: they fail when the process ends.
type Peer struct {
	// Addr is where the endpoint listens.
	Addr   netip.AddrPort
	client *rpc.Client
}

// Settings say how to open the endpoint. Zero values are those of vrp.Config.
type Settings struct {
	// Port is on 127.0.0.1. Zero is any free one.
	Port uint16
	Key  []byte
	// Channels are opened beside channel 0.
	Channels                 []uint16
	MaxFrameSize, PeerMemory int
}

// A Ticket names a frame that has been posted.
type Ticket int

// Addressed is something to send, and where to.
type Addressed[T any] struct {
	To   netip.AddrPort
	What T
}

// Open has the process at the other end of the pipes open its endpoint.
func Open(from io.Reader, to io.WriteCloser, settings Settings) (p *Peer, err error) {
	p = &Peer{client: rpc.NewClient(pipes{from, to})}
	p.Addr, err = call[netip.AddrPort](p, "Listen", settings)
	return p, err
}

// Post is vrp.Endpoint.Post.
func (p *Peer) Post(to netip.AddrPort, f vrp.Frame) (Ticket, error) {
	return call[Ticket](p, "Post", Addressed[vrp.Frame]{to, f})
}

// Wait is vrp.Pending.Wait.
func (p *Peer) Wait(ticket Ticket) (vrp.Receipt, error) { return call[vrp.Receipt](p, "Wait", ticket) }

// Cancel is vrp.Pending.Cancel.
func (p *Peer) Cancel(ticket Ticket) error { return do(p, "Cancel", ticket) }

// Send is Post and then Wait.
func (p *Peer) Send(to netip.AddrPort, f vrp.Frame) (vrp.Receipt, error) {
	ticket, err := p.Post(to, f)
	if err != nil {
		return vrp.Receipt{}, err
	}
	return p.Wait(ticket)
}

// Receive waits for the next frame on channel 0, or on one of Settings.Channels.
func (p *Peer) Receive(channel uint16) (*vrp.Message, error) {
	return call[*vrp.Message](p, "Receive", channel)
}

// Stats is vrp.Endpoint.Stats.
func (p *Peer) Stats() (vrp.Stats, error) { return call[vrp.Stats](p, "Stats", None{}) }

// Close is vrp.Endpoint.Close. The process goes on.
func (p *Peer) Close() error { return do(p, "Close", None{}) }

// ServeRequests starts an rsr server with the handlers that this package names.
func (p *Peer) ServeRequests() error { return do(p, "ServeRequests", None{}) }

// Call is rsr.Client.Call, with a deadline of CallTimeout.
func (p *Peer) Call(to netip.AddrPort, r rsr.Request) ([]byte, error) {
	return call[[]byte](p, "Call", Addressed[rsr.Request]{to, r})
}

// SendOneWay is rsr.Client.Send.
func (p *Peer) SendOneWay(to netip.AddrPort, r rsr.Request) error {
	return do(p, "SendOneWay", Addressed[rsr.Request]{to, r})
}

// NextKept waits for the next request that HandlerKeep gets.
func (p *Peer) NextKept() (Kept, error) { return call[Kept](p, "NextKept", None{}) }

// ServeEcho starts a stream listener whose connections write back what they read, and then close.
func (p *Peer) ServeEcho() error { return do(p, "ServeEcho", None{}) }

// Converse dials a stream, writes data and closes that direction. It returns all that it reads meanwhile.
func (p *Peer) Converse(to netip.AddrPort, data []byte) ([]byte, error) {
	return call[[]byte](p, "Converse", Addressed[[]byte]{to, data})
}

func call[T any](p *Peer, method string, argument any) (T, error) {
	var result Result[T]
	err := p.client.Call(serviceName+"."+method, argument, &result)
	if err == nil && result.Failure != nil {
		err = result.Failure
	}
	return result.Value, err
}

func do(p *Peer, method string, argument any) error {
	_, err := call[None](p, method, argument)
	return err
}

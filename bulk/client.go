package bulk

import (
	"cmp"
	"context"
	"math"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/transfer"
	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/layer"
)

// A Client starts transfers with one [Server]. It needs no address that the server could call, so it
// works from behind NAT. Any number of its transfers may run at once; their calls of the Observer
// may then overlap.
type Client struct {
	Endpoint *vrp.Endpoint
	// Peer is the server's address. If it has more, name them with vrp.Endpoint.AddAddress.
	Peer netip.AddrPort
	// MaxRate limits the data of each push or pull, in bits a second. Zero sets no limit.
	MaxRate  float64
	Observer Observer
	// To, if set, is the only identity that can be the server, as with vrp.Frame.To. Otherwise each transfer
	// keeps to the identity that answers it first.
	To vrp.Identity

	// Exclude leaves out the names that match a pattern, as at the receiver, and spares them from
	// Destination.Delete. Patterns are as in rsync: "*.tmp", "build/", "/logs/**/old". Together they may have 4 MiB.
	Exclude []string
	// Quick takes a file for [Present] if it has the source's size and time. Otherwise both are read.
	Quick bool
	// DryRun changes nothing, and tells the Observer what would be done.
	DryRun bool
	// Only is as Config.Only, for the destination of a pull.
	Only []string
	// OneFileSystem enters no directory that is on another file system than its source, and deletes nothing in one.
	// The directory itself is copied.
	OneFileSystem bool
}

// Push sends sources to the server's inbox. It returns nil only if the server has verified and
// synced every file. A file that fails does not stop the others.
func (c *Client) Push(ctx context.Context, sources ...Source) (Progress, error) {
	tops, err := examine(sources)
	if err != nil {
		return Progress{}, public(err)
	}
	names := make([]string, len(tops))
	for i, o := range tops {
		names[i] = o.Name
		if o.Reader != nil {
			tops[i].Reader = cancelableReader{ctx, o.Reader}
		}
	}
	slices.Sort(names)
	request := c.request(protocol.OpPush, protocol.TagOf(names...))
	return c.call(ctx, request, c.Observer, func(t *transfer.Transfer) error { return send(t, request, tops...) })
}

// Pull fetches a file or a directory from the server's share. The name has slashes between its parts,
// and the last part names the copy. "." is all that the share holds.
//
// It returns nil only if every file was verified and synced. A file that fails does not stop the others.
func (c *Client) Pull(ctx context.Context, name string, into Destination) (Progress, error) {
	request, err := c.requestFor(protocol.OpPull, name)
	if err := cmp.Or(err, into.check("Destination"), checkOnly("Client.Only", c.Only)); err != nil {
		return Progress{}, public(err)
	}
	top, only := path.Base(request.Name), newNameSet(c.Only)
	return c.call(ctx, request, c.Observer, func(t *transfer.Transfer) error {
		sink, err := into.open(t.Conn.Context(), request, only)
		if err != nil {
			return protocol.About(into.Dir, err)
		}
		return t.Receive(sink, func(name string) bool { return protocol.Within(name, top) && only.covers(name) }, into.Links)
	})
}

func (c *Client) request(op protocol.Operation, job protocol.Tag) *protocol.Record {
	return &protocol.Record{
		Kind: protocol.KindRequest, Op: op, Job: job, MaxRate: int64(math.Ceil(min(c.MaxRate, 1<<62))),
		Quick: c.Quick, DryRun: c.DryRun, OneFileSystem: c.OneFileSystem, Patterns: strings.Join(c.Exclude, "\x00"),
	}
}

// requestFor asks for a name in the server's share.
func (c *Client) requestFor(op protocol.Operation, name string) (*protocol.Record, error) {
	clean := path.Clean(strings.TrimLeft(name, "/"))
	if err := protocol.CheckName(clean); err != nil && clean != "." {
		return nil, layer.Invalid("name", "is %q: %v", name, err)
	}
	request := c.request(op, protocol.TagOf("", clean))
	request.Name = clean
	return request, nil
}

func (c *Client) check(request *protocol.Record) error {
	switch _, excludeErr := exclude.Parse(c.Exclude); {
	case len(request.Patterns) > protocol.MaxPatterns:
		return layer.Invalid("Client.Exclude", "has %d bytes, and the most is %d", len(request.Patterns), protocol.MaxPatterns)
	case excludeErr != nil:
		return layer.Invalid("Client.Exclude", "is wrong: %v", excludeErr)
	case c.MaxRate < 0 || math.IsNaN(c.MaxRate):
		return layer.Invalid("Client.MaxRate", "is %v; it must be zero or more", c.MaxRate)
	case c.Endpoint == nil:
		return layer.Invalid("Client.Endpoint", "is nil")
	case !c.Peer.IsValid() || c.Peer.Port() == 0:
		return layer.Invalid("Client.Peer", "needs an IP address and a port")
	}
	return nil
}

// call runs one exchange. The request shares its frame with whatever the exchange adds first.
func (c *Client) call(ctx context.Context, request *protocol.Record, observer Observer, exchange func(*transfer.Transfer) error) (p Progress, err error) {
	if err := cmp.Or(c.check(request), ctx.Err()); err != nil {
		return Progress{}, public(err)
	}
	server, err := conn.Dial(ctx, c.Endpoint, c.Peer, c.To)
	if err != nil {
		return Progress{}, public(err)
	}
	a := newAccount(server, c.Peer, new(sync.Mutex))
	a.observe(observer)
	t := transfer.New(server, a)
	t.Out.AddRequest(*request)
	err = transfer.ErrPanicked
	defer func() { p, err = a.end(err) }()
	return p, exchange(t)
}

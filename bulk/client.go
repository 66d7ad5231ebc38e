package bulk

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/inbox"
	"github.com/vrp/vrp/internal/layer"
)

// A Client starts transfers with one [Server]. It needs no address that the server could call, so it
// works from behind NAT. Any number of its transfers may run at once; their calls of the Observer
// may then overlap.
type Client struct {
	Endpoint *vrp.Endpoint
	// Peer is the server's address.
	Peer netip.AddrPort
	// ExtraRoutes are up to 15 further ways to the same server. A transfer is striped over all, and
	// goes on while any works.
	ExtraRoutes []Route
	// MaxRate limits the data of each push or pull, over all its routes, in bits a second. Zero sets no limit.
	MaxRate  float64
	Observer Observer
	// To, if set, is the only identity that can be the server, as with vrp.Frame.To. Otherwise each transfer
	// keeps to the identity that answers it first.
	To vrp.Identity

	// Exclude leaves out the names that match a pattern, as at the receiver, and spares them from
	// Destination.Delete. Patterns are as in rsync: "*.tmp", "build/", "/logs/**/old". Together they may have 4,096 bytes.
	Exclude []string
	// Quick takes a file for [Present] if it has the source's size and time. Otherwise both are read.
	Quick bool
	// DryRun changes nothing, and tells the Observer what would be done.
	DryRun bool
	// Only is as Config.Only, for the destination of a pull.
	Only []string
}

// A Route is a way from an endpoint to a server.
//
// Routes may share an endpoint. But a server tells them apart only by where they come from, so with
// an endpoint each, pulls are striped too and a lost route is left sooner. Where endpoints have
// identities, those on each side must all have the same.
type Route struct {
	Endpoint *vrp.Endpoint
	Peer     netip.AddrPort
}

// Push sends sources to the server's inbox. It returns nil only if the server has verified and
// synced every file. A file that fails does not stop the others.
func (c *Client) Push(ctx context.Context, sources ...Source) (Progress, error) {
	tops, err := origins(sources)
	terms, termsErr := c.terms()
	err = cmp.Or(err, termsErr)
	if err != nil {
		return Progress{}, public(err)
	}
	names := make([]string, len(tops))
	for i, o := range tops {
		names[i] = o.name
		if o.reader != nil {
			tops[i].reader = cancelableReader{ctx, o.reader}
		}
	}
	slices.Sort(names)
	request := terms.request(record{op: opPush, job: tagOf(names...)})
	return c.call(ctx, request, c.Observer, func(t *transfer) error { return send(t, tops, terms) })
}

// Pull fetches a file or a directory from the server's share. The name has slashes between its parts,
// and the last part names the copy. "." is all that the share holds.
//
// It returns nil only if every file was verified and synced. A file that fails does not stop the others.
func (c *Client) Pull(ctx context.Context, name string, into Destination) (Progress, error) {
	request, err := requestFor(opPull, name)
	terms, termsErr := c.terms()
	err = cmp.Or(err, termsErr, into.check("Destination"), checkOnly("Client.Only", c.Only))
	if err != nil {
		return Progress{}, public(err)
	}
	terms.job, terms.top, terms.only = request.job, path.Base(request.name), newNameSet(c.Only)
	return c.call(ctx, terms.request(request), c.Observer, func(t *transfer) error {
		sink, err := into.open(t.link, terms)
		if err != nil {
			return about(into.Dir, err)
		}
		return receive(t, sink, terms, into.Links)
	})
}

func requestFor(op operation, name string) (record, error) {
	clean := path.Clean(strings.TrimLeft(name, "/"))
	if err := checkName(clean); err != nil && clean != "." {
		return record{}, layer.Invalid("name", "is %q: %v", name, err)
	}
	return record{op: op, job: tagOf("", clean), entry: entry{name: clean}}, nil
}

func (c *Client) maxRate() int64 { return int64(math.Ceil(min(c.MaxRate, 1<<62))) }

func (c *Client) check(routes []Route) error {
	if len(routes) > maxRoutes {
		return layer.Invalid("Client.ExtraRoutes", "has %d routes, and the most is %d", len(c.ExtraRoutes), maxRoutes-1)
	}
	if c.MaxRate < 0 || math.IsNaN(c.MaxRate) {
		return layer.Invalid("Client.MaxRate", "is %v; it must be zero or more", c.MaxRate)
	}
	for i, r := range routes {
		owner := "Client"
		if i > 0 {
			owner = fmt.Sprintf("Client.ExtraRoutes[%d]", i-1)
		}
		switch {
		case r.Endpoint == nil:
			return layer.Invalid(owner+".Endpoint", "is nil")
		case !r.Peer.IsValid() || r.Peer.Port() == 0:
			return layer.Invalid(owner+".Peer", "needs an IP address and a port")
		}
	}
	return nil
}

// call runs one exchange. The request shares its frame with whatever the exchange adds first.
func (c *Client) call(ctx context.Context, request record, observer Observer, exchange func(*transfer) error) (p Progress, err error) {
	routes := append([]Route{{c.Endpoint, c.Peer}}, c.ExtraRoutes...)
	if err := cmp.Or(c.check(routes), ctx.Err()); err != nil {
		return Progress{}, public(err)
	}
	channels := map[*vrp.Endpoint]*vrp.Channel{}
	for _, r := range routes {
		if channels[r.Endpoint] == nil {
			channel, err := r.Endpoint.OpenChannel(0)
			if err != nil {
				return Progress{}, public(err)
			}
			defer channel.Close()
			channels[r.Endpoint] = channel
		}
	}
	var id transferID
	_, _ = rand.Read(id[:]) // never fails
	l := newLink(ctx, id, func() int { return fullWindow })
	l.identity = c.To
	for _, r := range routes {
		l.addRoute(address{r.Endpoint, r.Peer, layer.FileChannel, channels[r.Endpoint].Number()})
	}
	for endpoint, channel := range channels {
		l.listen(endpoint, channel)
	}
	l.keepApart(routes)
	t := newTransfer(l, c.Peer, new(sync.Mutex))
	t.observe(observer)
	request.kind, request.maxRate = kindRequest, c.maxRate()
	t.out.add(request)
	err = errPanicked
	defer func() { p, err = t.end(err) }()
	return p, exchange(t)
}

// listen starts feeding a client's link, until that fails. If the endpoint closes, the routes find that out.
func (l *link) listen(endpoint *vrp.Endpoint, channel *vrp.Channel) {
	in := inbox.New(l.ctx, endpoint, channel)
	l.workers.Go(func() { _ = in.Run(l.onMessage, func(event vrp.PeerEvent) { l.onEvent(endpoint, event) }) })
}

func (l *link) onMessage(m *vrp.Message) {
	if h, ok := parseHeader(m.Data); ok && h.id == l.id && l.admits(m.Identity) {
		l.accept(h, m)
	} else {
		m.Release()
	}
}

package tunnel

import (
	"context"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
)

// idlePatience is how long a far side that has lost ssh, and carries no connection, waits for a silent client.
const idlePatience = time.Minute

type job struct {
	Patience time.Duration `json:"patience"`
}

// ThroughSSH returns what starts the far side on a host, and starts it again. Its Use is a [Caller].
func ThroughSSH(host remote.Host, o remote.Options, patience time.Duration) *remote.Keeper {
	o.Command, o.Lasting = "tunnel", true
	return &remote.Keeper{Dial: func(ctx context.Context) (*remote.Conn, error) {
		conn, _, err := remote.Dial[struct{}](ctx, host, o, job{patience})
		return conn, err
	}}
}

// ServeSSH is the far side of [ThroughSSH].
func ServeSSH(ctx context.Context, in io.Reader, out io.Writer) error {
	return remote.Serve(ctx, in, out, &service{})
}

// A service allows everything, since its client could as well run a shell.
type service struct {
	job
	servers  map[*vrp.Endpoint]*Server
	finished bool
}

func (s *service) Prepare(j job) (struct{}, error) {
	s.job, s.servers = j, map[*vrp.Endpoint]*Server{}
	return struct{}{}, nil
}

func (s *service) Serve(endpoint *vrp.Endpoint) (io.Closer, error) {
	// The client tells the user all that there is to tell.
	nameless := func(vrp.Identity, netip.AddrPort) string { return "" }
	server, err := Serve(endpoint, forward.Policy{All: true}, nameless, Options{Patience: s.Patience, Notice: func(string) {}})
	if err != nil {
		return nil, err
	}
	s.servers[endpoint] = server
	return server, nil
}

// Finish implements [remote.Lasting].
func (s *service) Finish() { s.finished = true }

var _ remote.Lasting = (*service)(nil)

// IsNeeded implements [remote.Lasting].
func (s *service) IsNeeded(endpoint *vrp.Endpoint) bool {
	server := s.servers[endpoint]
	if s.finished || server.clients.Load() == 0 {
		return false
	}
	return server.connections.Load() > 0 || slices.ContainsFunc(endpoint.Peers(), func(peer netip.AddrPort) bool {
		stats, _ := endpoint.PeerStats(peer)
		return time.Since(stats.LastHeard) < idlePatience
	})
}

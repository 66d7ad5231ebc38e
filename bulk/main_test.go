package bulk

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/vrptest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	rtt = 100 * time.Millisecond
	// large is resumable, and takes seconds on the usual path.
	large = 6 << 20
	// jumbo packets make a test cheap where loss is not its subject.
	jumbo = 16_000
)

var usualPath = vrptest.Path{Rate: 20e6, RTT: rtt}

// A scene is a client with a directory to send from, and a server with one to write to.
type scene struct {
	*testing.T
	ctx      context.Context
	network  *vrptest.Network
	config   vrp.Config
	from, to string
	ports    int

	near, far *host
	client    *Client
	server    *Server
	sent, got results
}

type results struct {
	files map[string]Result
	ends  chan error
}

func (j *results) observer() Observer {
	j.files, j.ends = map[string]Result{}, make(chan error, 100)
	files, ends := j.files, j.ends
	return Observer{File: func(r Result) { files[r.Name] = r }, End: func(_ Progress, err error) { ends <- err }}
}

// A host can be cut off, so that it dies without a word.
type host struct {
	*vrp.Endpoint
	conn *cuttable
}

type cuttable struct {
	net.PacketConn
	cut atomic.Bool
}

func (c *cuttable) WriteTo(b []byte, to net.Addr) (int, error) {
	if c.cut.Load() {
		return len(b), nil
	}
	return c.PacketConn.WriteTo(b, to)
}

func (h *host) kill() {
	h.conn.cut.Store(true)
	_ = h.Close()
}

func inScene(t *testing.T, path vrptest.Path, test func(*scene)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
		defer cancel()
		s := &scene{T: t, ctx: ctx, from: t.TempDir(), to: t.TempDir()}
		if path.Loss == 0 {
			s.config.MaxPacketSize = jumbo
		}
		s.network = s.newNetwork(path)
		s.far = s.newHost(s.network, "10.0.0.2:9000")
		s.newClient()
		test(s)
	})
}

func (s *scene) newNetwork(path vrptest.Path) *vrptest.Network {
	network, err := vrptest.NewNetwork(path)
	require.NoError(s, err)
	return network
}

func (s *scene) newHost(network *vrptest.Network, address string) *host {
	conn, err := network.Listen(address)
	require.NoError(s, err)
	h := &host{conn: &cuttable{PacketConn: conn}}
	h.Endpoint, err = vrp.NewEndpoint(h.conn, &s.config)
	require.NoError(s, err)
	s.Cleanup(func() { h.Close() })
	return h
}

func (s *scene) newClient() *Client {
	s.ports++
	s.near = s.newHost(s.network, fmt.Sprintf("10.0.0.1:%d", 1000+s.ports))
	s.client = &Client{Endpoint: s.near.Endpoint, Peer: s.far.Addr(), Observer: s.sent.observer()}
	return s.client
}

// serve returns a channel for the outcome of Wait.
func (s *scene) serve(config Config) <-chan error {
	config.Observer = s.got.observer()
	server, err := NewServer(s.far.Endpoint, &config)
	require.NoError(s, err)
	s.server = server
	outcome, done := make(chan error, 1), make(chan struct{})
	go func() {
		defer close(done)
		outcome <- server.Wait(s.ctx)
	}()
	s.Cleanup(func() { <-done })
	return outcome
}

func (s *scene) inbox() Config { return Config{Inbox: Destination{Dir: s.to}} }

func (s *scene) source(name string) Source { return Source{Path: filepath.Join(s.from, name)} }

func (s *scene) send(names ...string) (Progress, error) { return s.start(s.ctx, names...)() }

// start sends in the background, and returns a function that waits.
func (s *scene) start(ctx context.Context, names ...string) func() (Progress, error) {
	var sources []Source
	for _, name := range names {
		sources = append(sources, s.source(name))
	}
	var p Progress
	client, done := s.client, make(chan error, 1)
	go func() {
		var err error
		p, err = client.Push(ctx, sources...)
		done <- err
	}()
	return func() (Progress, error) { err := <-done; return p, err }
}

// interrupt sends for a while, and waits until both sides have stopped.
func (s *scene) interrupt(after time.Duration, names ...string) {
	ctx, cancel := context.WithTimeout(s.ctx, after)
	defer cancel()
	_, err := s.start(ctx, names...)()
	require.ErrorIs(s, err, context.DeadlineExceeded)
	require.NotErrorIs(s, err, ErrInterrupted)
	require.ErrorIs(s, <-s.got.ends, ErrInterrupted)
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func (s *scene) write(dir, name string, data []byte) string {
	path := filepath.Join(dir, name)
	require.NoError(s, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(s, os.WriteFile(path, data, 0o644))
	return path
}

func (s *scene) read(dir, name string) []byte {
	data, err := os.ReadFile(filepath.Join(dir, name))
	require.NoError(s, err)
	return data
}

// tree describes all that lies under dir, working files included.
func (s *scene) tree(dir string) map[string]string {
	all := map[string]string{}
	require.NoError(s, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		info, err := d.Info()
		require.NoError(s, err)
		all[name] = fmt.Sprint(info.Mode(), info.ModTime().UnixNano())
		if info.Mode().IsRegular() {
			all[name] += fmt.Sprintf(" %x", sha256.Sum256(s.read(dir, name)))
		}
		return nil
	}))
	return all
}

func (s *scene) requireSameTrees() { require.Equal(s, s.tree(s.from), s.tree(s.to)) }

const partSuffix, resumeSuffix, journalSuffix = ".part", ".resume", ".done"

// workName is that of a file's working file, as the manual gives it.
func workName(base, suffix string) string {
	return protocol.WorkPrefix + protocol.TagOf(base).String() + suffix
}

package remote

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// A lastingMirror lasts until it is finished.
type lastingMirror struct {
	mirror
	finished atomic.Bool
}

func (m *lastingMirror) Finish() {
	m.finished.Store(true)
}

func (m *lastingMirror) IsNeeded(*vrp.Endpoint) bool { return !m.finished.Load() }

// A farHost can be out of reach, and remembers each far side.
type farHost struct {
	network *vrptest.Network
	offline atomic.Bool
	dials   byte
	life    context.Context
	runs    chan farRun
	hatches sync.Map // of *memoryHatch, by path
}

// A heldWriter waits out an outage, as TCP does.
type heldWriter struct {
	io.Writer
	offline *atomic.Bool
}

func (w heldWriter) Write(b []byte) (int, error) {
	for w.offline.Load() {
		time.Sleep(100 * time.Millisecond)
	}
	return w.Writer.Write(b)
}

type farRun struct {
	*lastingMirror
	cutSSH           func()
	suspended, ended *atomic.Bool
}

func (h *farHost) setOffline(t *testing.T, offline bool) {
	h.offline.Store(offline)
	h.blockUDP(t, offline)
}

func (h *farHost) blockUDP(t *testing.T, blocked bool) {
	path := vrptest.Path{RTT: 50 * time.Millisecond}
	if blocked {
		path.Loss = 1
	}
	require.NoError(t, h.network.SetPath(path))
}

func (h *farHost) dial(ctx context.Context) (*Conn, error) {
	if h.offline.Load() {
		return nil, ErrSSH
	}
	c, service := &Conn{host: "10.0.0.2", options: Options{SSH: []string{""}, Lasting: true, Notice: func(string) {}}}, &lastingMirror{}
	var suspended, ended atomic.Bool
	c.shell = startHere(func(ctx context.Context, in io.Reader, out io.Writer) error {
		result, out := make(chan error, 1), heldWriter{heldWriter{out, &suspended}, &h.offline}
		go func() {
			defer ended.Store(true)
			result <- serve(h.life, in, out, service, h.listenUDP(&suspended), h.unixSockets(&suspended))
		}()
		select {
		case err := <-result:
			return err
		case <-ctx.Done(): // killing ssh does not end it
			return ctx.Err()
		}
	})
	h.runs <- farRun{service, func() { _, _ = c.shell.in.Close(), c.shell.out.Close() }, &suspended, &ended}
	h.dials++
	key := bytes.Repeat([]byte{h.dials}, 32)
	body, _ := json.Marshal(request[struct{}]{Key: key})
	return c, c.open(ctx, body, key, listenAt(h.network, "10.0.0.1", 0))
}

func TestAKeeperReplacesOnlyAFarSideThatIsGone(t *testing.T) {
	t.Setenv("SSH_CONNECTION", "10.0.0.1 1 10.0.0.2 22")
	for name, c := range map[string]struct {
		offline time.Duration
		dies    bool
	}{"ssh ends": {}, "an hour offline": {offline: time.Hour}, "it dies": {dies: true}, "it dies in an outage": {time.Hour, true}} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network, err := vrptest.NewNetwork(vrptest.Path{})
				require.NoError(t, err)
				h := &farHost{life: t.Context(), network: network, runs: make(chan farRun, 10)}
				k := Keeper{Dial: h.dial}
				defer k.Close()
				var back time.Time
				err = k.Use(t.Context(), func(ctx context.Context, r Route) error {
					stats, _ := r.Endpoint.PeerStats(r.Peer)
					_, _ = r.Endpoint.Watch(stats.Session, 24*time.Hour)
					h.setOffline(t, c.offline > 0)
					first := <-h.runs
					first.finished.Store(c.dies)
					first.cutSSH()
					pause(ctx, c.offline)
					h.setOffline(t, false)
					back = time.Now()
					if !pause(ctx, 5*time.Minute) {
						return ctx.Err()
					}
					return exchange(ctx, r, 0)
				})
				if !c.dies {
					require.NoError(t, err)
					return
				}
				require.ErrorIs(t, err, errReplaced)
				assert.Less(t, time.Since(back), 10*time.Second+min(c.offline, mostDialPause))
				require.NoError(t, k.Use(t.Context(), func(ctx context.Context, r Route) error { return exchange(ctx, r, 0) }))
				assert.Len(t, h.runs, 1)
			})
		})
	}
}

func TestAKeeperFallsBackOnSSHWhenUDPStalls(t *testing.T) {
	t.Setenv("SSH_CONNECTION", "10.0.0.1 1 10.0.0.2 22")
	for _, drops := range [][2]time.Duration{{5 * time.Second, 0}, {0, 5 * time.Second}} {
		synctest.Test(t, func(t *testing.T) {
			k := Keeper{conn: connect(t, vrptest.Path{RTT: 20 * time.Millisecond}, drops[0], drops[1], func(string) {})}
			defer k.Close()
			use := func(ctx context.Context, r Route) error { return exchange(ctx, r, time.Second) }
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			require.ErrorIs(t, k.Use(ctx, use), ErrStalled)
			require.NoError(t, k.Use(ctx, use))
		})
	}
}

func TestAKeeperGivesUDPUpOnlyWhenThatAloneHasLongFailed(t *testing.T) {
	t.Setenv("SSH_CONNECTION", "10.0.0.1 1 10.0.0.2 22")
	type spell struct{ both, udpAlone time.Duration }
	for name, c := range map[string]struct {
		spells []spell
		fails  bool
	}{
		"a short block":            {spells: []spell{{0, 25 * time.Second}}},
		"UDP returns late":         {spells: []spell{{time.Hour, 20 * time.Second}}},
		"ssh slips through a flap": {spells: slices.Repeat([]spell{{time.Minute, 2 * time.Second}}, 20)},
		"a long block":             {[]spell{{0, 70 * time.Second}}, true},
	} {
		for _, sshEnds := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", ssh ends: ", sshEnds), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					network, err := vrptest.NewNetwork(vrptest.Path{})
					require.NoError(t, err)
					h := &farHost{life: t.Context(), network: network, runs: make(chan farRun, 100)}
					k := Keeper{Dial: h.dial}
					defer k.Close()
					err = k.Use(t.Context(), func(ctx context.Context, r Route) error {
						stats, _ := r.Endpoint.PeerStats(r.Peer)
						_, _ = r.Endpoint.Watch(stats.Session, 24*time.Hour)
						first := <-h.runs
						t.Cleanup(first.Finish)
						pause(ctx, 5*time.Second)
						if sshEnds {
							first.cutSSH()
						}
						h.blockUDP(t, true)
						for _, s := range c.spells {
							h.offline.Store(true)
							pause(ctx, s.both)
							h.offline.Store(false)
							pause(ctx, s.udpAlone)
						}
						h.blockUDP(t, false)
						if !pause(ctx, time.Minute) {
							return ctx.Err()
						}
						return exchange(ctx, r, 0)
					})
					assert.Equal(t, c.fails, err != nil, err)
				})
			})
		}
	}
}

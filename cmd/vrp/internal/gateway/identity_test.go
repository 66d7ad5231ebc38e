package gateway

import (
	"bytes"
	"context"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/keyfile"
)

// A club is a rig in which alice, bob and carol trust each other.
type club struct {
	*rig
	dir string
}

func newClub(t *testing.T) club {
	c := club{newRig(t, cleanPath()), t.TempDir()}
	for _, name := range []string{"alice", "bob", "carol"} {
		_, err := keyfile.CreatePrivate(filepath.Join(c.dir, name))
		require.NoError(t, err)
	}
	c.trust("alice", "bob", "carol")
	var err error
	c.roster, err = roster.Open(filepath.Join(c.dir, "trusted"))
	require.NoError(t, err)
	go c.roster.Watch(t.Context(), func([]vrp.Identity) {}, func(error) {})
	return c
}

func (c club) trust(names ...string) {
	var list string
	for _, name := range names {
		list += vrp.IdentityOf(c.as(name).config.PrivateKey.PublicKey()).String() + " " + name + "\n"
	}
	require.NoError(c.t, os.WriteFile(filepath.Join(c.dir, "trusted"), []byte(list), 0o600))
}

func (c club) as(name string) *rig {
	key, err := keyfile.ReadPrivate(filepath.Join(c.dir, name))
	require.NoError(c.t, err)
	member := *c.rig
	member.config = vrp.Config{PrivateKey: key, Trust: c.roster.Trusts}
	return &member
}

func TestAnotherIdentityWaitsForTheStream(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, clip := newClub(t), tstest.Clip(150, 1000)
		out := c.player()
		receiver := c.as("alice").receiver(true, out)
		c.as("bob").sender(false, file(clip))
		time.Sleep(time.Second)
		c.as("carol").sender(false, file(tstest.Clip(30, 2000)))
		require.NoError(t, receiver.wait())
		assert.True(t, bytes.Equal(slices.Concat(clip...), out.data))
		assert.Regexp(t, `Ignoring carol at \S+ while bob at \S+ has the stream`, receiver.notices.String())
	})
}

func TestAnotherIdentityGetsTheStreamOnceItIsFree(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, clip := newClub(t), tstest.Clip(300, 2000)
		out := c.player()
		receiver, first := c.as("alice").receiver(true, out), c.as("bob").sender(false, c.encoder(tstest.Clip(300, 1000)))
		time.Sleep(time.Second)
		first.stop()
		c.as("carol").sender(false, c.encoder(clip))
		require.NoError(t, receiver.wait())
		assert.True(t, bytes.HasSuffix(out.data, slices.Concat(clip[210:]...)))
	})
}

func TestCallerKeepsToTheIdentityThatAnswered(t *testing.T) {
	for name, c := range map[string]struct {
		successor string
		trusted   []string
		heard     bool
	}{
		"restarted": {"bob", []string{"alice", "bob", "carol"}, true},
		"another":   {"carol", []string{"alice", "bob", "carol"}, false},
		"replaced":  {"carol", []string{"alice", "carol"}, true},
	} {
		t.Run(name, func(t *testing.T) {
			eitherWay(t, func(t *testing.T, senderListens bool) {
				club, clip := newClub(t), tstest.Clip(1200, 1000)
				out := club.player()
				start := func(name string, listens bool) *running {
					if listens == senderListens {
						return club.as(name).sender(listens, club.encoder(clip))
					}
					return club.as(name).receiver(listens, out)
				}
				first, caller := start("bob", true), start("alice", false)
				time.Sleep(2 * time.Second)
				first.stop()
				club.trust(c.trusted...)
				second := start(c.successor, true)
				time.Sleep(30 * time.Second)
				caller.stop()
				second.stop()
				assert.Equal(t, c.heard, slices.Max(out.numbers) > 90, caller.notices.String())
			})
		})
	}
}

func TestReceiverGetsNothingOfOneThatLeftWithTheSameKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, clip := newClub(t), tstest.Clip(240, 1000)
		c.as("alice").sender(true, c.encoder(clip))
		out := c.player()
		leaving, staying := c.as("bob").receiver(false, io.Discard), c.as("bob").receiver(false, out)
		time.Sleep(2 * time.Second)
		leaving.stop()
		require.NoError(t, staying.wait())
		assert.True(t, bytes.HasSuffix(out.data, slices.Concat(clip[30:]...)))
	})
}

func TestUntrustedCallerEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newClub(t)
		c.trust("alice")
		time.Sleep(time.Second)
		c.as("alice").receiver(true, io.Discard)
		sender := c.as("bob").sender(false, file(tstest.Clip(1, 100)))
		time.Sleep(5 * time.Second)
		sender.stop()
		assert.ErrorIs(t, sender.err, vrp.ErrIdentity)
	})
}

func TestCallerRacesANameUntilAnAddressAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, clip := newRig(t, cleanPath()), tstest.Clip(30, 1000)
		out := r.player()
		receiver := r.receiver(true, out)
		endpoint, callee := r.open(senderHost, "10.0.0.9", false)
		callee.Reach = func(context.Context) (netip.AddrPort, error) {
			if time.Since(r.start) < 3*time.Second {
				return netip.AddrPort{}, vrp.ErrPeerSilent
			}
			return netip.MustParseAddrPort(receiverHost + ":9000"), nil
		}
		to, err := NewSender(endpoint, callee, Terms{})
		require.NoError(t, err)
		r.run(endpoint, file(clip), to)
		time.Sleep(10 * time.Second)
		receiver.stop()
		assert.True(t, bytes.Equal(slices.Concat(clip...), out.data))
	})
}

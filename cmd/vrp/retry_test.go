package main

import (
	"bytes"
	"context"
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/vrptest"
)

// pushWithRetries fails its first try, and returns how long the rest took. The push is slow.
func pushWithRetries(t *testing.T, retryFor time.Duration, served bool) (time.Duration, error) {
	w := rig.NewWorld(t, vrptest.Path{Rate: 2e5, RTT: 20 * time.Millisecond}, nil)
	client := &bulk.Client{Endpoint: w.Near, Peer: w.Far.Addr()}
	if served {
		server, err := bulk.NewServer(w.Far, &bulk.Config{Inbox: bulk.Destination{Writer: io.Discard}, Once: true})
		require.NoError(t, err)
		defer server.Close()
	} else {
		require.NoError(t, w.Far.Close())
	}
	cmd := new(cobra.Command)
	cmd.SetContext(t.Context())
	cmd.SetErr(io.Discard)
	start, tries := time.Now(), 0
	err := (&fileFlags{retryFor: retryFor}).transfer(cmd, client, func(ctx context.Context) (bulk.Progress, error) {
		tries++
		if tries == 1 {
			return bulk.Progress{}, bulk.ErrInterrupted
		}
		return client.Push(ctx, bulk.Source{Name: "noise", Reader: bytes.NewReader(rig.Noise(100_000))})
	})
	return time.Since(start), err
}

func TestRetryingEndsOnTimeIfNobodyAnswers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		took, err := pushWithRetries(t, 3*time.Second, false)
		assert.ErrorContains(t, err, "gave up after trying again for 3s")
		assert.InDelta(t, 4, took.Seconds(), 1, "a canceled push spends up to 2 s on telling the peer")
	})
}

func TestATryThatWasAnsweredMayOutlastRetryFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		took, err := pushWithRetries(t, 2*time.Second, true)
		assert.NoError(t, err)
		assert.Greater(t, took, 2*time.Second)
	})
}

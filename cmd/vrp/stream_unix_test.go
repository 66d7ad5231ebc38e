//go:build unix

package main

import (
	"context"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

func TestNamedPipesThatNobodyOpensHoldNothingUp(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, unix.Mkfifo("encoder", 0o600))
	require.NoError(t, unix.Mkfifo("player", 0o600))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	gateway := start(ctx, t, "stream --json --interval 10ms encoder player show.ts")
	gateway.stdout.await(t, regexp.MustCompile(`"no_input"`), 1)
	encoder, err := os.OpenFile("encoder", os.O_WRONLY, 0)
	require.NoError(t, err)
	defer encoder.Close()
	picture := tstest.Clip(1, 1000)[0]
	_, err = encoder.Write(picture)
	require.NoError(t, err)
	gateway.stdout.await(t, regexp.MustCompile(`"no_receiver"`), 2)
	interrupt()
	assert.Zero(t, gateway.status())
	assertFileHolds(t, "show.ts", string(picture))
}

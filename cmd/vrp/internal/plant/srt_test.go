package plant

import (
	"context"
	"errors"
	"io"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/srt"
)

func listenForSRT(t *testing.T, config srt.Config) (*SRTSource, netip.AddrPort) {
	source, err := SRT{Config: config, Addr: anyLoopbackPort, Listens: true}.Source(nil)
	require.NoError(t, err)
	limit := time.AfterFunc(20*time.Second, func() { _ = source.PipeReader.Close() })
	t.Cleanup(func() { limit.Stop(); _ = source.Close() })
	return source, netip.MustParseAddrPort(source.Address())
}

func assertReads(t *testing.T, from io.Reader, want string) {
	got := make([]byte, len(want))
	_, err := io.ReadFull(from, got)
	require.NoError(t, err)
	assert.Equal(t, want, string(got))
}

func TestASilentEncoderMakesWayForANewOne(t *testing.T) {
	t.Parallel()
	source, at := listenForSRT(t, srt.Config{Latency: time.Second})
	for _, text := range []string{"old", "new"} {
		var encoder *srt.Conn
		require.Eventually(t, func() bool {
			encoder, _ = srt.Config{}.Dial(t.Context(), at)
			return encoder != nil
		}, 15*time.Second, 100*time.Millisecond)
		t.Cleanup(encoder.Close)
		encoder.Send([]byte(text))
	}
	assertReads(t, source, "oldnew")
	assert.Equal(t, Counts{Received: 2}, source.Counts())
}

func TestAnSRTCallerLooksItsNameUpForEachCall(t *testing.T) {
	t.Parallel()
	first, firstAt := listenForSRT(t, srt.Config{})
	second, secondAt := listenForSRT(t, srt.Config{})
	var calls atomic.Int32
	sink, err := SRT{Lookup: func(context.Context) ([]netip.AddrPort, error) {
		switch calls.Add(1) {
		case 1:
			return nil, errors.New("no such host")
		case 2:
			return []netip.AddrPort{firstAt}, nil
		}
		return []netip.AddrPort{secondAt}, nil
	}}.Sink(nil)
	require.NoError(t, err)
	go func() { _ = sink.Attend(t.Context(), func() { _, _ = sink.Write([]byte("hello")) }) }()
	assertReads(t, first, "hello")
	require.NoError(t, first.Close())
	assertReads(t, second, "hello")
}

package plant

import (
	"io"
	"testing"
	"time"

	srt "github.com/datarhei/gosrt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASilentEncoderMakesWayForANewOne(t *testing.T) {
	side := SRT{Addr: anyLoopbackPort, Listens: true, Latency: 300 * time.Millisecond}
	source, err := side.Source(func(string) {})
	require.NoError(t, err)
	defer source.Close()
	defer time.AfterFunc(20*time.Second, func() { _ = source.PipeReader.Close() }).Stop()
	silent, err := srt.Dial("srt", source.Address(), side.config())
	require.NoError(t, err)
	defer silent.Close()
	var restarted srt.Conn
	require.Eventually(t, func() bool {
		restarted, err = srt.Dial("srt", source.Address(), side.config())
		return err == nil
	}, 15*time.Second, 100*time.Millisecond)
	defer restarted.Close()
	_, err = restarted.Write([]byte("new"))
	require.NoError(t, err)
	got := make([]byte, 3)
	_, err = io.ReadFull(source, got)
	require.NoError(t, err)
	assert.Equal(t, "new", string(got))
}

package bulk

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/bulk/internal/transfer"
)

type panickingWriter struct{}

func (panickingWriter) Write([]byte) (int, error) { panic("the writer") }

// The scene fails by itself if a transfer leaves a goroutine behind.
func TestPanicInACallbackEndsTheTransfer(t *testing.T) {
	for name, call := range map[string]func(*scene){
		"the observer": func(s *scene) {
			s.client.Observer.File = func(Result) { panic("the observer") }
			_, _ = s.client.Push(s.ctx, s.source("small"), s.source("large"))
		},
		"the writer": func(s *scene) {
			_, _ = s.client.Pull(s.ctx, "large", Destination{Writer: panickingWriter{}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			inScene(t, usualPath, func(s *scene) {
				s.write(s.from, "small", noise(1, 100))
				s.write(s.from, "large", noise(2, large))
				s.serve(Config{Inbox: Destination{Dir: s.to}, Share: s.from})
				s.client.MaxRate = 1e6 // the large file would take 50 s

				start := time.Now()
				require.PanicsWithValue(s, name, func() { call(s) })
				assert.ErrorIs(s, <-s.got.ends, ErrInterrupted)
				assert.Less(s, time.Since(start), 10*time.Second)
				require.Len(s, s.sent.ends, 1)
				assert.ErrorIs(s, <-s.sent.ends, transfer.ErrPanicked)
				assert.NoError(s, s.server.Close())
			})
		})
	}
}

func TestNilContextLeavesBothSidesUsable(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		var none context.Context
		s.write(s.from, "file", noise(1, 100))
		s.serve(s.inbox())
		assert.Panics(s, func() { _, _ = s.client.Push(none, s.source("file")) })
		assert.Panics(s, func() { _ = s.server.Wait(none) })
		_, err := s.send("file")
		assert.NoError(s, err)
		assert.Panics(s, func() { _ = s.server.Shutdown(none) })
		assert.NoError(s, s.server.Close())
	})
}

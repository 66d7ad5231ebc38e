package stream_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/stream"
)

// A brittleContext panics from a given time on.
type brittleContext struct {
	context.Context
	from time.Time
}

func (c brittleContext) Done() <-chan struct{} {
	if !time.Now().Before(c.from) {
		panic("Done")
	}
	return c.Context.Done()
}

func (c brittleContext) Err() error {
	c.Done()
	return c.Context.Err()
}

// Nobody could close such a connection, and its watch would hold the peer's end open for ever.
func TestDialThatPanicsLeavesNoConnection(t *testing.T) {
	for name, newContext := range map[string]func(*testing.T) context.Context{
		"nil":       func(*testing.T) context.Context { return nil },
		"at once":   func(t *testing.T) context.Context { return brittleContext{t.Context(), time.Now()} },
		"once open": func(t *testing.T) context.Context { return brittleContext{t.Context(), time.Now().Add(rig.RTT / 2)} },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				w := rig.NewWorld(t, rig.LongPath, nil)
				l := listener(t, w)
				require.Panics(t, func() { _, _ = stream.Dial(newContext(t), w.Near, rig.FarAddr, nil) })

				time.Sleep(5 * time.Minute)
				sent := w.Near.Stats().PacketsOut
				time.Sleep(time.Minute)
				assert.Equal(t, sent, w.Near.Stats().PacketsOut)
				assert.NoError(t, l.Close())
			})
		})
	}
}

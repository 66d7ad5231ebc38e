package rsr_test

import (
	"context"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/rig"
	"github.com/vrp/vrp/rsr"
)

type logLines chan string

func (l logLines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestAcceptedRequestThatNeverRunsIsLogged(t *testing.T) {
	for name, c := range map[string]struct {
		work, deadline time.Duration
		cause          error
	}{
		"expired at its turn": {2 * time.Second, time.Second, context.DeadlineExceeded},
		"expired in line":     {time.Hour, time.Second, context.DeadlineExceeded},
		"server closed":       {time.Hour, time.Hour, context.Canceled},
	} {
		synctest.Test(t, func(t *testing.T) {
			w, logged := rig.NewWorld(t, rig.LongPath, nil), make(logLines, 10)
			server, err := rsr.NewServer(w.Far, handlers{"h": {Concurrency: 1, Func: func(context.Context, *rsr.Delivery) ([]byte, error) {
				<-rig.Within(t, c.work).Done()
				return nil, nil
			}}}, &rsr.Config{Logger: slog.New(slog.NewTextHandler(logged, nil))})
			require.NoError(t, err)
			for range 2 {
				require.NoError(t, client(t, w).Send(rig.Within(t, c.deadline), rig.FarAddr, rsr.Request{Handler: "h"}))
			}
			time.Sleep(10 * time.Second)
			require.NoError(t, server.Close())
			require.Len(t, logged, 1, name)
			assert.Regexp(t, "dropped before it ran.*"+c.cause.Error(), <-logged, name)
		})
	}
}

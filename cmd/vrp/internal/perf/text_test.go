package perf

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

func TestSummaryGivesAHintIfNoFrameArrived(t *testing.T) {
	summary := func(received int64) string {
		var out strings.Builder
		Text{Out: &out}.Summary(roster.Peer{}, Plan{}, []Report{{To: time.Second, Received: received}})
		return out.String()
	}
	assert.Contains(t, summary(0), "a longer --time or a smaller --size")
	assert.NotContains(t, summary(1), "--size")
}

package sim_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
	"github.com/vrp/vrp/internal/transport/send"
	"github.com/vrp/vrp/tolerance"
)

func TestRefereeCatchesEachBreach(t *testing.T) {
	type posts = []*sim.Watched
	read := func(r *sim.Referee, frames ...*sim.Watched) {
		for _, f := range frames {
			r.Read(&frame.Message{Data: slices.Clone(f.Frame.Data)})
		}
	}
	for complaint, breach := range map[string]func(*sim.Referee, posts){
		"delivered twice":           func(r *sim.Referee, f posts) { read(r, f[0], f[0]) },
		"after a later frame":       func(r *sim.Referee, f posts) { read(r, f[1], f[0]) },
		"Skipped is 0":              func(r *sim.Referee, f posts) { read(r, f[1]) },
		"nobody sent":               func(r *sim.Referee, _ posts) { r.Read(&frame.Message{}) },
		"differs":                   func(r *sim.Referee, _ posts) { r.Read(&frame.Message{Data: make([]byte, 10)}) },
		"on channel":                func(r *sim.Referee, f posts) { r.Read(&frame.Message{Data: f[0].Frame.Data, Channel: 1}) },
		"has a receipt":             func(_ *sim.Referee, f posts) { f[0].Ended = true },
		"but its outcome":           func(r *sim.Referee, f posts) { f[0].Cancel(); read(r, f[0]) },
		"its receipt says":          func(r *sim.Referee, f posts) { f[0].Ended, f[0].Outcome.Receipt.Lost = true, 1; read(r, f[0]) },
		"its receipt lists":         func(_ *sim.Referee, f posts) { f[0].Outcome.Receipt.Holes = []tolerance.Range{{End: 1}} },
		"12 bytes: delivered after": func(r *sim.Referee, f posts) { read(r, f[3], f[2]) },
		"has no lifetime":           func(_ *sim.Referee, f posts) { f[0].Outcome.Cause = send.CauseTooSlow },
		"10 bytes: was replaced":    func(_ *sim.Referee, f posts) { f[0].Outcome.Cause = send.CauseReplaced },
		"13 bytes: was replaced":    func(_ *sim.Referee, f posts) { f[3].Outcome.Cause = send.CauseReplaced },
		"10 bytes: was thinned":     func(_ *sim.Referee, f posts) { f[0].Outcome.Receipt.Shed = 1 },
		"12 bytes: was thinned":     func(_ *sim.Referee, f posts) { f[2].Outcome.Receipt.Shed = 1 },
		"does not add up":           func(_ *sim.Referee, f posts) { f[3].Outcome.Receipt.Shed = 1 },
	} {
		var r sim.Referee
		h := sim.NewWorld(1).NewHost("192.0.2.1:1", core.Config{})
		for _, f := range []frame.Frame{{Ordered: true}, {Ordered: true}, {Latest: true, Lifetime: time.Second, NoShed: true}, {Latest: true, Lifetime: time.Second}} {
			r.Post(h, h.Addr, 10, f)
		}
		assert.NoError(t, r.Verdict())
		breach(&r, r.Frames)
		assert.ErrorContains(t, r.Verdict(), complaint)
	}
}

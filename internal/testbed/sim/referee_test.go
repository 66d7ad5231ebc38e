package sim_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/sim"
	"github.com/vrp/vrp/internal/transport/core"
)

func TestRefereeCatchesEachBreach(t *testing.T) {
	type posts = []*sim.Watched
	read := func(r *sim.Referee, frames ...*sim.Watched) {
		for _, f := range frames {
			r.Read(&frame.Message{Data: slices.Clone(f.Frame.Data)})
		}
	}
	for complaint, breach := range map[string]func(*sim.Referee, posts){
		"delivered twice":     func(r *sim.Referee, f posts) { read(r, f[0], f[0]) },
		"after a later frame": func(r *sim.Referee, f posts) { read(r, f[1], f[0]) },
		"Skipped is 0":        func(r *sim.Referee, f posts) { read(r, f[1]) },
		"nobody sent":         func(r *sim.Referee, _ posts) { r.Read(&frame.Message{}) },
		"differs":             func(r *sim.Referee, _ posts) { r.Read(&frame.Message{Data: make([]byte, 10)}) },
		"on channel":          func(r *sim.Referee, f posts) { r.Read(&frame.Message{Data: f[0].Frame.Data, Channel: 1}) },
		"has a receipt":       func(_ *sim.Referee, f posts) { f[0].Ended = true },
		"but its outcome":     func(r *sim.Referee, f posts) { f[0].Cancel(); read(r, f[0]) },
		"its receipt says":    func(r *sim.Referee, f posts) { f[0].Ended, f[0].Outcome.Receipt.Lost = true, 1; read(r, f[0]) },
	} {
		var r sim.Referee
		h := sim.NewWorld(1).NewHost("192.0.2.1:1", core.Config{})
		for range 2 {
			r.Post(h, h.Addr, 10, frame.Frame{Ordered: true})
		}
		assert.NoError(t, r.Verdict())
		breach(&r, r.Frames)
		assert.ErrorContains(t, r.Verdict(), complaint)
	}
}

package bond_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/netsim"
	"github.com/vrp/vrp/tolerance"
)

// The sensor makes 20 Mbit/s, and the links together have 10.
func TestLiveFramesAreFittedToAllPaths(t *testing.T) {
	thin := frame.Frame{Lifetime: 400 * ms, Tolerance: tolerance.Tolerance{MaxLoss: 0.7}}
	for name, c := range map[string]struct {
		frame  frame.Frame
		links  []netsim.Shape
		frames int
	}{
		"alike":        {thin, []netsim.Shape{link(5, 30*ms, 0), link(5, 30*ms, 0)}, 95},
		"unlike":       {thin, []netsim.Shape{link(7, 20*ms, 0), link(3, 90*ms, 0)}, 95},
		"four, lossy":  {thin, []netsim.Shape{link(2.5, 40*ms, 0.01), link(2.5, 50*ms, 0.01), link(2.5, 60*ms, 0.01), link(2.5, 70*ms, 0.01)}, 90},
		"no tolerance": {frame.Frame{Lifetime: 500 * ms}, []netsim.Shape{link(7, 20*ms, 0), link(3, 90*ms, 0)}, 40},
	} {
		overSeeds(t, name, 2, func(t *testing.T, seed uint64) {
			f := newField(seed, c.links...)
			sender, receiver := f.ends(seed)
			var frames, bytes int
			receiver.OnMessage = func(m *frame.Message) {
				frames, bytes = frames+1, bytes+len(m.Data)
				for _, hole := range m.Holes {
					bytes -= hole.Len()
				}
			}
			c.frame.Data = make([]byte, 250_000)
			for n := range 150 {
				if n == 50 {
					frames, bytes = 0, 0
				}
				sender.Post(receiver.Addr, c.frame)
				f.Run(100 * time.Millisecond)
			}
			assert.GreaterOrEqual(t, frames, c.frames)
			assert.Greater(t, float64(8*bytes)/10/10e6, 0.8)
		})
	}
}

package remote

import (
	"context"
	"errors"
	"time"
)

const (
	// The pause between tries at UDP doubles each time that it is given up, since each time resets connections.
	leastUDPPause = 20 * time.Second
	udpDoublings  = 4
	// proofEchoes are more than the stray knocks that can pass for echoes.
	proofEchoes = 5
)

// ErrRecovered means that the next [Keeper.Use] goes over UDP again. The route through ssh still works.
var ErrRecovered = errors.New("UDP works again")

// udpRecovers waits until full packets pass both ways, and reports whether that was before ctx ended.
func (c *Conn) udpRecovers(ctx context.Context) bool {
	for pause(ctx, leastUDPPause<<min(c.udpFailures-1, udpDoublings)) {
		if peer, _ := c.race(ctx); peer.IsValid() && c.echoesSteadily(ctx, Route{c.overUDP, peer}) {
			return true
		}
	}
	return false
}

func (c *Conn) echoesSteadily(ctx context.Context, r Route) bool {
	for range proofEchoes {
		timely, cancel := context.WithTimeout(ctx, echoTime(r))
		c.echo(timely, r)
		late := timely.Err() != nil
		cancel()
		if late || !pause(ctx, knockPause) {
			return false
		}
	}
	return true
}

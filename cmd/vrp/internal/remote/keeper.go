package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// finishTime is how long the far side has to confirm that it is no longer wanted.
const finishTime = time.Second

// A Keeper keeps a [Lasting] far side for as long as it answers, with or without ssh. Silence alone may be an outage,
// so it gives one up only once a new run of ssh has shown that the host can be reached, and that it is not suspended.
// Its methods are for one goroutine at a time.
type Keeper struct {
	Dial func(context.Context) (*Conn, error)
	conn *Conn
	// untold has the far sides that were given up, and may not know it. The next one tells them.
	untold []hatch
}

// Use is like [Conn.Use], and starts a far side if there is none. Its error may also be [ErrRecovered].
func (k *Keeper) Use(ctx context.Context, use func(context.Context, Route) error) (err error) {
	if k.conn == nil {
		k.conn, err = k.Dial(ctx)
		if err != nil {
			return err
		}
	}
	var successor *Conn
	c := k.conn
	k.tellOthers(ctx) // before their ports are asked for
	err = c.use(ctx, ctx, use, func(running context.Context, r Route) (verdict error) {
		watching, cancel := context.WithCancelCause(running)
		var trying sync.WaitGroup
		defer trying.Wait()
		defer cancel(nil)
		if c.udpRests && c.overUDP != nil {
			trying.Go(func() {
				if c.udpRecovers(watching) {
					cancel(ErrRecovered)
				}
			})
		}
		successor, verdict = k.watch(watching, r)
		return cmp.Or(verdict, context.Cause(watching))
	})
	switch {
	case successor == nil && errors.Is(err, ErrRecovered):
		c.udpRests = false
		c.options.Notice(fmt.Sprintf("UDP to %s works again, so new connections go that way", c.host.Name()))
	case successor != nil || ctx.Err() == nil && !errors.Is(err, ErrStalled):
		c.abandonUDP()
		if !c.dismiss() {
			k.untold = append(k.untold, c.ready.Hatch)
		}
		k.conn = successor
	}
	return err
}

// Close ends the far side.
func (k *Keeper) Close() {
	if k.conn != nil {
		k.tellOthers(context.Background())
		k.conn.dismiss()
		k.conn = nil
	}
}

func (k *Keeper) tellOthers(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, udpTime)
	defer cancel()
	k.untold = slices.DeleteFunc(k.untold, func(h hatch) bool { return k.conn.visit(ctx, h) })
}

// dismiss reports whether the far side has confirmed it. The endpoint's goodbye says the same.
func (c *Conn) dismiss() bool {
	ctx, cancel := context.WithTimeout(context.Background(), finishTime)
	defer cancel()
	defer c.Close()
	return c.Finish(ctx) == nil
}

// visit has the far side call at another's hatch, and reports whether that was over before ctx ended.
func (c *Conn) visit(ctx context.Context, h hatch) bool {
	return c.await(ctx, kindVisit, encode(kindVisit, h)) == nil
}

package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/vrp/vrp"
)

const moveInterval = time.Second

var serverIdentity = demoIdentity(serverName)

// connect starts a bot's client on conn. The function that it returns says goodbye and stops it.
func (b *bot) connect(conn net.PacketConn) (quit func(), err error) {
	endpoint, err := vrp.NewEndpoint(conn, &vrp.Config{
		PrivateKey:  demoKey(b.name),
		Trust:       func(id vrp.Identity) bool { return id == serverIdentity },
		PeerTimeout: b.timeout,
		// After a stall, go straight to the present. The others read it all, or late would pass for lost.
		DropExpired: b.fate == stalls,
		// The defaults suit one endpoint in a process, and here there may be thousands.
		SocketBuffer: 64 << 10,
		DisableSpin:  true,
	})
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	ctx, cancel := context.WithCancel(context.Background())
	var group sync.WaitGroup
	group.Go(func() { b.makeMoves(ctx, endpoint) })
	group.Go(func() { b.watch(ctx, endpoint) })
	return func() {
		cancel()
		group.Wait()
		endpoint.Close()
	}, nil
}

// makeMoves is also how a bot joins, and joins again: a frame calls the server if need be.
func (b *bot) makeMoves(ctx context.Context, endpoint *vrp.Endpoint) {
	for next := time.Now(); sleepUntil(ctx, next); {
		next = time.Now().Add(moveInterval)
		move := []byte{byte(rand.N(cells)), b.colour}
		if b.suffers(cheats) {
			move = append(move, move...)
		}
		_, err := endpoint.Send(ctx, b.server, vrp.Frame{Data: move})
		if err == nil {
			path, _ := endpoint.PeerStats(b.server)
			b.moved(path.MinRTT)
		} else if ctx.Err() == nil {
			b.lastErr = err
		}
	}
}

func (b *bot) watch(ctx context.Context, endpoint *vrp.Endpoint) {
	for update, err := range endpoint.Messages(ctx) {
		if err != nil {
			return
		}
		if due, ok := dueTime(update.Data); ok {
			b.seen = append(b.seen, sighting{due, time.Since(due)})
		}
		update.Release()
		if b.suffers(stalls) {
			sleepUntil(ctx, b.recovery)
		}
	}
}

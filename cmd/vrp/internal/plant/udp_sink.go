package plant

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/spool"
)

// lookupInterval is how often a name is looked up, since UDP has no call that would fail when its owner moves.
const lookupInterval = 5 * time.Second

// Dial returns a writer of whole packets to u, which never waits or fails. Its socket, at origin, is not connected, so a player may
// come and go. A datagram that cannot be sent is only a notice, since routes and buffers come back.
func (u UDP) Dial(origin netip.AddrPort, notice func(string)) (io.WriteCloser, error) {
	w := &udpSink{news: news{say: notice}}
	if u.Addr.IsValid() {
		if err := w.aim(u, origin); err != nil {
			return nil, err
		}
	}
	if u.RTP {
		w.rtp = newRTPSender()
	}
	w.spool = spool.New(w.send, func() { w.news.tell("The link to %v is too slow; dropping datagrams", w.target.Load().address) })
	ctx, stop := context.WithCancel(context.Background())
	w.stop = stop
	if u.Lookup != nil {
		w.following.Go(func() { w.follow(ctx, u) })
	}
	return w, nil
}

type udpSink struct {
	target atomic.Pointer[udpTarget] // nil until the name resolves
	rtp    *rtpSender                // or nil
	spool  *spool.Spool[[]byte]
	news   news

	stop      context.CancelFunc
	following sync.WaitGroup
	closing   sync.Once
}

type udpTarget struct {
	socket  *net.UDPConn
	address netip.AddrPort
}

// aim opens a socket for each address, since its options depend on the IP version.
func (w *udpSink) aim(u UDP, origin netip.AddrPort) error {
	socket, err := net.ListenUDP(u.network(), net.UDPAddrFromAddrPort(origin))
	if err != nil {
		return err
	}
	_ = socket.SetWriteBuffer(socketBuffer)
	if err := u.setSendOptions(socket); err != nil {
		_ = socket.Close()
		return fmt.Errorf("sending to %v: %w", u.Addr, err)
	}
	if old := w.target.Swap(&udpTarget{socket, u.Addr}); old != nil {
		_ = old.socket.Close()
	}
	return nil
}

// follow keeps an address for as long as the name has it, or has none.
func (w *udpSink) follow(ctx context.Context, u UDP) {
	for {
		found, err := u.Lookup(ctx)
		if target := w.target.Load(); err == nil && (target == nil || !slices.Contains(found, target.address)) {
			u.Addr = found[0]
			err = w.aim(u, netip.AddrPort{})
			if err == nil {
				w.news.tell("Sending to %v", u.Addr)
			}
		}
		pause := lookupInterval
		if w.target.Load() == nil && ctx.Err() == nil {
			pause = redialPause
			w.news.tell("Cannot send yet; still trying (%v)", err)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

func (w *udpSink) Write(data []byte) (int, error) {
	if w.target.Load() != nil {
		for datagram := range slices.Chunk(data, datagramSize) {
			if w.rtp != nil {
				datagram = w.rtp.wrap(datagram)
			}
			w.spool.Put(slices.Clone(datagram))
		}
	}
	return len(data), nil
}

func (w *udpSink) send(datagram []byte) {
	target := w.target.Load()
	if _, err := target.socket.WriteToUDPAddrPort(datagram, target.address); err != nil && !errors.Is(err, net.ErrClosed) {
		w.news.tell("Cannot send to %v: %v", target.address, err)
	}
}

func (w *udpSink) Close() (err error) {
	w.closing.Do(func() {
		w.stop()
		w.following.Wait()
		w.spool.Close()
		if target := w.target.Load(); target != nil {
			err = target.socket.Close()
		}
	})
	return err
}

package plant

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/plant/srt"
)

const redialPause = time.Second

// SRT describes a side that speaks SRT, in live mode.
type SRT struct {
	srt.Config
	Addr    netip.AddrPort
	Listens bool
	// Lookup, if set, finds whom to call before each call, in place of Addr.
	Lookup Lookup
}

// A station makes the connections of one side.
type station struct {
	SRT
	listener *srt.Listener // nil in a caller
	news     news

	mu    sync.Mutex
	conns []*srt.Conn
	ended Counts // of the connections before those
}

func (s SRT) open(notice func(string)) (st *station, err error) {
	st = &station{SRT: s, news: news{say: notice}}
	if s.Listens {
		st.listener, err = s.Listen(s.Addr)
	}
	return st, err
}

// Address returns where it listens, or "" for a caller.
func (s *station) Address() string {
	if s.listener == nil {
		return ""
	}
	return s.listener.Addr().String()
}

func (s *station) current() []*srt.Conn {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.conns)
}

func (s *station) close() {
	for _, conn := range s.current() {
		conn.Close()
	}
	if s.listener != nil {
		s.listener.Close()
	}
}

// run hands each connection to serve, which returns why it ended, until ctx ends. A listener asks hasRoom about each caller.
func (s *station) run(ctx context.Context, hasRoom func() bool, serve func(*srt.Conn) error) error {
	var served sync.WaitGroup
	defer served.Wait()
	defer context.AfterFunc(ctx, s.close)()
	use := func(conn *srt.Conn) {
		s.mu.Lock()
		s.conns = append(s.conns, conn)
		s.mu.Unlock()
		served.Go(func() {
			defer s.retire(conn)
			defer context.AfterFunc(ctx, conn.Close)()
			s.news.tell("Connected over SRT with %v", conn.Peer())
			if err := serve(conn); ctx.Err() == nil {
				s.news.tell("The SRT connection with %v has ended: %v", conn.Peer(), err)
			}
		})
	}
	if s.listener == nil {
		return s.call(ctx, use)
	}
	s.listener.Serve(srt.Host{HasRoom: hasRoom, Accepted: use, Refused: func(caller netip.AddrPort, reason string) {
		s.news.tell("Turning %v away from SRT: %s", caller.Addr(), reason) // with the port, each new call would be news
	}})
	return ctx.Err()
}

func (s *station) retire(conn *srt.Conn) {
	conn.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.conns = slices.DeleteFunc(s.conns, func(other *srt.Conn) bool { return other == conn })
	s.ended = s.ended.Plus(conn.Counts())
}

// call gives up only if the passphrase is wrong from the start.
func (s *station) call(ctx context.Context, use func(*srt.Conn)) error {
	for ever := false; ; {
		if conn, err := s.dial(ctx); err == nil {
			ever = true
			use(conn)
			<-conn.Done()
		} else if !ever && errors.Is(err, srt.ErrPassphrase) {
			return err
		}
		select {
		case <-time.After(redialPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// dial tries each address, and gives notice of what fails.
func (s *station) dial(ctx context.Context) (conn *srt.Conn, err error) {
	addresses := []netip.AddrPort{s.Addr}
	if s.Lookup != nil {
		addresses, err = s.Lookup(ctx)
		if err != nil && ctx.Err() == nil {
			s.news.tell("No SRT connection; still trying (%v)", err)
		}
	}
	for _, address := range addresses {
		conn, err = s.Dial(ctx, address)
		if err == nil || ctx.Err() != nil {
			break
		}
		if _, refused := errors.AsType[srt.Rejection](err); refused {
			s.news.tell("%v refuses our SRT call: %v", address, err)
			return nil, fmt.Errorf("calling %v over SRT: %w", address, err)
		}
		s.news.tell("No SRT connection with %v; still calling (%v)", address, err)
	}
	return conn, err
}

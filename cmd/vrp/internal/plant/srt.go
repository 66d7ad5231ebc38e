package plant

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	srt "github.com/datarhei/gosrt"
)

const (
	// defaultLatency is libsrt's.
	defaultLatency = 120 * time.Millisecond
	redialPause    = time.Second
)

// SRT describes a side that speaks SRT, in live mode.
type SRT struct {
	Addr    netip.AddrPort
	Listens bool
	// Latency is SRT's own buffer. Zero is 120 ms, and the two ends take the larger of theirs.
	Latency    time.Duration
	Passphrase string
	// KeyBytes is 16, 24 or 32. Zero is 16.
	KeyBytes int
	// StreamID is what a caller sends, and the only one that a listener accepts.
	StreamID string
}

func (s SRT) config() srt.Config {
	config := srt.DefaultConfig()
	config.Latency, config.PayloadSize = cmp.Or(s.Latency, defaultLatency), datagramSize
	config.Passphrase, config.PBKeylen = s.Passphrase, cmp.Or(s.KeyBytes, config.PBKeylen)
	if !s.Listens {
		config.StreamId = s.StreamID
	}
	return config
}

// A station makes the connections of one side, and hands each to a function until that returns.
type station struct {
	SRT
	listener srt.Listener // nil in a caller
	news     news
	// makeRoom, if set, may end a connection for a new caller's sake, and reports whether it has.
	makeRoom func() bool
}

func (s SRT) open(notice func(string)) (*station, error) {
	st := &station{SRT: s, news: news{say: notice}}
	if !s.Listens {
		return st, nil
	}
	address := s.Addr.String()
	if !s.Addr.Addr().IsValid() {
		address = fmt.Sprintf(":%d", s.Addr.Port())
	}
	var err error
	st.listener, err = srt.Listen("srt", address, s.config())
	return st, err
}

// Address returns where it listens, or "" for a caller.
func (s *station) Address() string {
	if s.listener == nil {
		return ""
	}
	return s.listener.Addr().String()
}

func (s *station) close() {
	if s.listener != nil {
		s.listener.Close()
	}
}

// run serves up to most connections at once, until ctx ends.
func (s *station) run(ctx context.Context, most int, serve func(srt.Conn)) error {
	use := func(conn srt.Conn) {
		defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
		s.news.tell("Connected over SRT with %v", conn.RemoteAddr())
		serve(conn)
		_ = conn.Close()
		if ctx.Err() == nil {
			s.news.tell("The SRT connection with %v has ended", conn.RemoteAddr())
		}
	}
	if s.listener == nil {
		return s.call(ctx, use)
	}
	defer context.AfterFunc(ctx, s.listener.Close)()
	var served sync.WaitGroup
	defer served.Wait()
	for places := make(chan struct{}, most); ; {
		request, err := s.listener.Accept2()
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if reason, why := s.judge(request, len(places) == most); why != "" {
			s.news.tell("Turning %v away from SRT: %s", request.RemoteAddr(), why)
			request.Reject(reason)
		} else if conn, err := request.Accept(); err == nil {
			places <- struct{}{}
			served.Go(func() { use(conn); <-places })
		}
	}
}

func (s *station) judge(request srt.ConnRequest, full bool) (srt.RejectionReason, string) {
	switch {
	case request.IsEncrypted() && s.Passphrase == "":
		return srt.REJ_UNSECURE, "it has a passphrase, and we have none"
	case !request.IsEncrypted() && s.Passphrase != "":
		return srt.REJ_UNSECURE, "it has no passphrase"
	case request.IsEncrypted() && request.SetPassphrase(s.Passphrase) != nil:
		return srt.REJ_BADSECRET, "its passphrase differs"
	case s.StreamID != "" && request.StreamId() != s.StreamID:
		return srt.REJX_NOTFOUND, "its stream ID differs"
	case full && (s.makeRoom == nil || !s.makeRoom()):
		return srt.REJX_OVERLOAD, "there is no room for another connection"
	}
	return 0, ""
}

// call gives up only if the passphrase is wrong from the start.
func (s *station) call(ctx context.Context, use func(srt.Conn)) error {
	for ever := false; ; {
		conn, err := srt.DialWithContext(ctx, "srt", s.Addr.String(), s.config())
		switch {
		case err == nil:
			ever = true
			use(conn)
		case ctx.Err() != nil:
		case !ever && refusesPassphrase(err):
			return fmt.Errorf("calling %v over SRT: %w", s.Addr, errPassphrase)
		default:
			s.news.tell("No SRT connection with %v; still calling (%v)", s.Addr, err)
		}
		select {
		case <-time.After(redialPause):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

var errPassphrase = errors.New("the passphrases differ, or only one end has one")

// The library gives the reason only as text, with its number in base 32.
func refusesPassphrase(err error) bool {
	says := func(reason srt.RejectionReason) bool {
		return strings.Contains(err.Error(), "("+strconv.FormatUint(uint64(reason), 32)+")")
	}
	return says(srt.REJ_BADSECRET) || says(srt.REJ_UNSECURE)
}

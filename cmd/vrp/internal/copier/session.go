package copier

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/hostport"
	"github.com/vrp/vrp/wire"
)

const (
	// headStart is how long the likeliest way has before the others are tried too.
	headStart = 300 * time.Millisecond
	// udpTime is how long UDP may take to answer once ssh has.
	udpTime = 3 * time.Second
	// routeTime is how long a session may answer in neither way before a new one is tried.
	routeTime = time.Minute
)

var errSessionLost = fmt.Errorf("%w: the ssh connection was lost", bulk.ErrInterrupted)

// A session is the near side of one run of ssh.
type session struct {
	*side
	far      Location
	options  Options
	shell    *shell
	ready    ready
	finished chan finish
}

func startSession(ctx context.Context, far Location, o Options, j job) (s *session, err error) {
	s = &session{far: far, options: o, finished: make(chan finish, 1)}
	if far.Host == "" {
		s.shell = startHere()
	} else {
		s.shell, err = startSSH(far.Host, o)
		if err != nil {
			return nil, err
		}
	}
	c := newConduit(s.shell.out, s.shell.in)
	greeted, err := s.greet(ctx, c, j)
	if err == nil {
		// The connection outlasts ctx, so that the far side can be told why a transfer ends.
		s.side, err = newSide(context.WithoutCancel(ctx), c, s.onMessage)
	}
	if err != nil {
		c.close()
		if exit := s.shell.stop(); !greeted && ctx.Err() == nil {
			err = whyNoBanner(far.Host, exit)
		}
		return nil, err
	}
	if s.ready.Port != 0 {
		config := o.Endpoint
		config.Key = j.Key
		if s.listen(o.Ports, config) != nil { // it matters only if the far side has to call
			err = s.listen(Ports{}, config)
		}
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *session) greet(ctx context.Context, c *conduit, j job) (greeted bool, err error) {
	defer context.AfterFunc(ctx, func() {
		s.shell.kill()
		_ = s.shell.out.Close()
	})()
	body, _ := json.Marshal(j) // a job always can be
	c.send(ctx.Done(), encode(kindJob, opening{wire.Version, body}))
	version, err := c.skipToBanner()
	greeted = err == nil
	if greeted && version != wire.Version {
		return true, s.farError(versionError(wire.Version, version).Error())
	} else if greeted {
		s.ready, err = expect[ready](c, kindReady)
	}
	switch {
	case ctx.Err() != nil:
		return greeted, ctx.Err()
	case err != nil:
		return greeted, fmt.Errorf("%w: %w", errSessionLost, err)
	}
	return true, s.farError(s.ready.Error)
}

// farError makes the far side's words safe to print.
func (s *session) farError(text string) error {
	if text == "" {
		return nil
	}
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		text = strconv.QuoteToGraphic(text)
	}
	if s.far.Host == "" {
		return errors.New(text)
	}
	return fmt.Errorf("%s: %s", s.far.hostName(), text)
}

func (s *session) onMessage(kind messageKind, body []byte) {
	var f finish
	if kind == kindFinish && json.Unmarshal(body, &f) == nil {
		select {
		case s.finished <- f:
		default:
		}
	}
}

// A way is an endpoint, and the far side's address from there.
type way struct {
	Endpoint *vrp.Endpoint
	Peer     netip.AddrPort
}

// route returns the first way that works. The one through ssh counts only once UDP has had its time.
func (s *session) route(ctx context.Context) (way, error) {
	throughSSH := way{Endpoint: s.inSSH, Peer: tunnelAddr}
	if s.overUDP == nil {
		return throughSSH, nil
	}
	for len(s.callers) > 0 { // from an earlier try
		<-s.callers
	}
	var knocks sync.WaitGroup
	defer knocks.Wait()
	trying, cancel := context.WithTimeout(ctx, routeTime)
	defer cancel()
	answered, sshOnly := make(chan netip.AddrPort), make(chan struct{})
	try := func(addr netip.Addr) {
		knocks.Go(func() {
			if peer := netip.AddrPortFrom(addr, s.ready.Port); knock(trying, s.overUDP, peer) {
				select {
				case answered <- peer:
				case <-trying.Done():
				}
			}
		})
	}
	knocks.Go(func() { s.findAddresses(trying, try) })
	knocks.Go(func() {
		if pause(trying, headStart) {
			s.conduit.send(trying.Done(), encode(kindCall, call{s.overUDP.Addr().Port()}))
			if knock(trying, s.inSSH, tunnelAddr) && pause(trying, udpTime) {
				close(sshOnly)
			}
		}
	})
	select {
	case peer := <-answered:
		return way{Endpoint: s.overUDP, Peer: peer}, nil
	case peer := <-s.callers:
		return way{Endpoint: s.overUDP, Peer: peer}, nil
	case <-sshOnly:
		return throughSSH, nil
	case <-trying.Done():
	case <-s.ctx.Done():
	}
	return way{}, errSessionLost
}

// findAddresses gives the far side's own address first. Behind NAT, only the one that ssh called is right.
func (s *session) findAddresses(ctx context.Context, try func(netip.Addr)) {
	own := s.ready.Address.Unmap()
	if own.IsValid() && own.Zone() == "" {
		try(own)
		if !pause(ctx, headStart) {
			return
		}
	}
	found, _ := hostport.Candidates(ctx, configuredHost(ctx, s.far, s.options), func(netip.Addr) bool { return true })
	for _, addr := range found {
		if addr.Unmap() != own || own.Zone() != "" {
			try(addr.Unmap())
		}
	}
}

// finish has the far side complete a directory that it made.
func (s *session) finish(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, routeTime)
	defer cancel()
	s.conduit.send(ctx.Done(), encode(kindFinish, finish{}))
	select {
	case f := <-s.finished:
		return s.farError(f.Error)
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
	return errSessionLost
}

func (s *session) close() {
	s.side.close()
	s.conduit.close()
	_ = s.shell.stop()
}

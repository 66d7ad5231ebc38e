// Package tunnel forwards other programs' connections and datagrams between a [Client] and a [Server].
//
// Each connection is one of package stream, and so has its own order and window. Both sides can be the entry, where
// a port listens, and the exit, which calls the target.
package tunnel

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	// openTime is how long a new connection may wait for the peer, and then for its target.
	openTime = time.Minute
	// retryPause lies between tries at a port or a target that is not to be had.
	retryPause = 2 * time.Second
	// repeatAfter is how long a notice is not given again.
	repeatAfter = 10 * time.Second
)

// Options are what a client and a server have in common.
type Options struct {
	// Patience is how long the peer may be silent before its connections are reset.
	Patience time.Duration
	// Notice is given one line at a time, which is safe to print.
	Notice func(text string)

	// Tests replace the system's sockets.
	listen func(network, address string) (net.Listener, error)
	dial   func(ctx context.Context, network, address string) (net.Conn, error)
}

// A node is one side of a tunnel.
type node struct {
	Options
	workers sync.WaitGroup

	noticing sync.Mutex
	last     string
	lastAt   time.Time
}

func newNode(o Options) *node {
	if o.listen == nil {
		o.listen, o.dial = net.Listen, new(net.Dialer).DialContext
	}
	return &node{Options: o}
}

func (n *node) notef(format string, args ...any) {
	text := printable(fmt.Sprintf(format, args...))
	n.noticing.Lock()
	defer n.noticing.Unlock()
	if text != n.last || time.Since(n.lastAt) >= repeatAfter {
		n.last, n.lastAt = text, time.Now()
		n.Notice(text)
	}
}

// printable escapes what a terminal or a reader of logs would not take as text.
func printable(text string) string {
	var safe strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) {
			safe.WriteRune(r)
		} else {
			safe.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return safe.String()
}

// A streak tells a failure that repeats from a new one.
type streak struct{ last string }

func (s *streak) isNew(err error) bool {
	before := s.last
	s.last = err.Error()
	return s.last != before
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

package tunnel

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/socks"
)

// acceptPause lets a shortage of file descriptors pass.
const acceptPause = 100 * time.Millisecond

// An entry passes what comes to a port on to the peer.
type entry struct {
	*node
	forward.Forwarding
	port *port
	dial dialer
}

// run closes the port when listening ends. The connections that it has taken last until ctx does.
func (e entry) run(ctx, listening context.Context) {
	var accepting sync.WaitGroup
	for _, listener := range e.port.listeners {
		accepting.Go(func() { e.accept(ctx, listener) })
	}
	if e.Listen.UDP {
		e.forwardDatagrams(listening)
	}
	<-listening.Done()
	e.port.close()
	accepting.Wait()
}

func (e entry) accept(ctx context.Context, listener net.Listener) {
	for {
		switch conn, err := listener.Accept(); {
		case err == nil:
			program := newSocket(conn)
			e.workers.Go(func() { e.admit(ctx, program) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			e.notef("Cannot take a connection on %v: %v", e.port.bound, refusalOf(err))
			pause(ctx, acceptPause)
		}
	}
}

func (e entry) admit(ctx context.Context, program *socket) {
	if e.IsSOCKS() {
		e.admitSOCKS(ctx, program)
		return
	}
	l, err := open(ctx, e.dial, exitRequest{Target: e.Target})
	if err != nil {
		e.noteUnreached(ctx, e.Target, err)
		program.Reset()
		return
	}
	defer l.Close()
	// The program's first bytes follow the request at once, which saves a round trip.
	_ = splice(ctx, program, l, &afterReply{from: l, refused: func(err error) { e.noteUnreached(ctx, e.Target, err) }})
}

func (e entry) admitSOCKS(ctx context.Context, program *socket) {
	defer program.Close()
	defer context.AfterFunc(ctx, program.Reset)()
	_ = program.SetReadDeadline(time.Now().Add(openTime))
	host, port, err := socks.ReadRequest(program)
	if err != nil {
		if !errors.Is(err, io.EOF) && ctx.Err() == nil { // as from a check that the port is open
			e.notef("Refused a client of %v: %v", e.port.bound, cause(err))
		}
		return
	}
	_ = program.SetReadDeadline(time.Time{})
	target := forward.Address{Host: host, Port: port}
	l, err := open(ctx, e.dial, exitRequest{Target: target})
	if err == nil {
		_, done := l.within(ctx)
		defer done()
		_, err = receiveReply(l)
	}
	if err == nil {
		_ = socks.Succeeded.Send(program) // the splice meets any failure again
		_ = splice(ctx, program, l, l)
		return
	}
	e.noteUnreached(ctx, target, err)
	code := socks.Failed
	if r, ok := errors.AsType[*refusal](err); ok {
		code = max(r.Code, socks.Failed)
	}
	_ = code.Send(program)
}

func (n *node) noteUnreached(ctx context.Context, target forward.Address, err error) {
	if ctx.Err() == nil {
		n.notef("Cannot reach %v through the tunnel: %v", target, cause(err))
	}
}

var errNoAnswer = errors.New("the other side does not answer")

func open(ctx context.Context, dial dialer, r exitRequest) (line, error) {
	ctx, cancel := context.WithTimeout(ctx, openTime)
	defer cancel()
	l, err := dial(ctx, exitService)
	if err == nil {
		_ = send(l, r) // reading the reply meets any failure again
	} else if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		err = errNoAnswer
	}
	return l, err
}

// An afterReply reads what follows the reply on a line.
type afterReply struct {
	from    io.Reader
	refused func(error)
	passed  bool
}

func (a *afterReply) Read(b []byte) (int, error) {
	if !a.passed {
		switch _, err := receiveReply(a.from); {
		case isRefusal(err):
			a.refused(err)
			return 0, err
		case errors.Is(err, io.EOF):
			return 0, io.ErrUnexpectedEOF
		case err != nil:
			return 0, err
		}
		a.passed = true
	}
	return a.from.Read(b)
}

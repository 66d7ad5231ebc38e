package remote

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/wire"
)

// A Service is what a command does on the far side. Its methods are called one at a time, and the user sees their errors.
type Service[Job, Answer any] interface {
	Prepare(Job) (Answer, error)
	// Serve is called next, for each endpoint that the near side may come through.
	// For a [Lasting] service it is called again when UDP has failed, and its server has been closed.
	Serve(*vrp.Endpoint) (io.Closer, error)
}

// A Lasting service goes on over UDP when ssh has ended, as it does when the near side changes its address.
type Lasting interface {
	// IsNeeded is asked from then on, and the far side ends once it is not.
	IsNeeded(overUDP *vrp.Endpoint) bool
	// Finish is called by [Conn.Finish], and ends the need.
	Finish()
}

// lastingPause lies between two calls of IsNeeded.
const lastingPause = 250 * time.Millisecond

// A farSide serves the one job that came through ssh.
type farSide[Job, Answer any] struct {
	*side
	service              Service[Job, Answer]
	sshServer, udpServer io.Closer
	caller               netip.Addr
	sockets              unixSockets
}

// Serve is the far side. It returns when its input ends, unless the service is [Lasting].
func Serve[Job, Answer any](ctx context.Context, in io.Reader, out io.Writer, service Service[Job, Answer]) error {
	return serve(ctx, in, out, service, vrp.Listen, unixSockets{net.Listen, net.Dial})
}

func serve[Job, Answer any](ctx context.Context, in io.Reader, out io.Writer, service Service[Job, Answer], listen listener, sockets unixSockets) error {
	if _, err := fmt.Fprintf(out, banner, wire.Version); err != nil {
		return err
	}
	c := newConduit(in, out)
	defer c.close()
	o, err := expect[opening](c, kindOpening)
	if err != nil {
		return err
	} else if near := cmp.Or(o.Version, 1); o.Version != wire.Version {
		// Version 1 does not give its number, and reads nothing until it has seen its own banner.
		_, _ = fmt.Fprintf(out, banner+"%s", near, encode(kindReady, ready{Error: versionError(near, wire.Version).Error()}))
		return nil // the near side tells the user
	}
	var r request[Job]
	if err := json.Unmarshal(o.Request, &r); err != nil {
		return err
	}
	ctx, end := context.WithCancel(ctx)
	defer end()
	f, tasks := &farSide[Job, Answer]{service: service, sockets: sockets}, make(chan func())
	f.side, err = newSide(ctx, c, func(kind messageKind, body []byte) {
		select {
		case tasks <- func() { f.handle(kind, body) }:
		case <-c.closed:
		}
	})
	if err != nil {
		return err
	}
	defer f.close()
	var h hatch
	if _, ok := service.(Lasting); ok {
		var shut func()
		h, shut = openHatch(sockets, end)
		defer shut()
	}
	defer stop(&f.sshServer)
	defer stop(&f.udpServer)
	answer, err := f.start(r, listen)
	if err != nil {
		answer = ready{Error: err.Error()}
	}
	answer.Hatch = h
	for c.send(f.ctx.Done(), encode(kindReady, answer)); ; {
		select {
		case task := <-tasks:
			task()
		case <-f.ctx.Done():
			f.outlast(ctx)
			return nil
		}
	}
}

func (f *farSide[Job, Answer]) outlast(ctx context.Context) {
	lasting, ok := f.service.(Lasting)
	if ok {
		stop(&f.sshServer)
	}
	for ok && f.udpServer != nil && lasting.IsNeeded(f.overUDP) {
		ok = pause(ctx, lastingPause)
	}
}

func (f *farSide[Job, Answer]) start(r request[Job], listen listener) (result ready, err error) {
	answer, err := f.service.Prepare(r.Job)
	if err == nil {
		result.Answer, err = json.Marshal(answer)
	}
	if err == nil {
		f.sshServer, err = f.service.Serve(f.inSSH)
	}
	if err != nil || r.Key == nil {
		return result, err
	}
	if ends := strings.Fields(os.Getenv("SSH_CONNECTION")); len(ends) == 4 { // each an address and a port
		f.caller, _ = netip.ParseAddr(ends[0])
		result.Address, _ = netip.ParseAddr(ends[2])
	}
	if err := f.listen(listen, r.Ports, vrp.Config{Key: r.Key, DisableOffload: r.NoOffload}); err != nil {
		result.NoUDP = strings.TrimPrefix(err.Error(), "vrp: ")
		return result, nil
	}
	result.Port = f.overUDP.Addr().Port()
	f.udpServer, err = f.service.Serve(f.overUDP)
	return result, err
}

func (f *farSide[Job, Answer]) handle(kind messageKind, body []byte) {
	var c call
	var h hatch
	lasting, isLasting := f.service.(Lasting)
	confirm := func() { f.conduit.send(f.ctx.Done(), encode(kindReply, reply{kind})) }
	switch endpoint := f.overUDP; {
	case kind == kindCall && json.Unmarshal(body, &c) == nil && endpoint != nil && f.caller.IsValid():
		f.workers.Go(func() {
			ctx, cancel := context.WithTimeout(f.ctx, routeTime)
			defer cancel()
			knock(ctx, endpoint, netip.AddrPortFrom(f.caller.Unmap(), c.Port), plainKnock)
		})
	case kind == kindVisit && json.Unmarshal(body, &h) == nil:
		f.workers.Go(func() {
			h.visit(f.ctx, f.sockets)
			confirm()
		})
	case kind == kindLeaveUDP:
		f.dropUDP(isLasting)
		stop(&f.udpServer)
		if f.overUDP != nil {
			f.udpServer, _ = f.service.Serve(f.overUDP) // it could before, and nothing of that is left
		}
		confirm()
	case kind == kindFinish:
		if isLasting {
			lasting.Finish()
		}
		confirm()
	}
}

func stop(server *io.Closer) {
	if *server != nil {
		_ = (*server).Close()
		*server = nil
	}
}

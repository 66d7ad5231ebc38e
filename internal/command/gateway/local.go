package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vrp/vrp/media"
)

const (
	// datagramSize is what players and hardware expect: the most packets that fit an Ethernet frame.
	datagramSize = 7 * media.PacketSize
	// burst is how much of the stream's time may pass at once, to catch up.
	burst = 500 * time.Millisecond
	// pipeSpeed keeps a live source from building a backlog when its clock runs ahead of ours.
	pipeSpeed = 1.02

	notTSAdvice = "have ffmpeg write it with -f mpegts"
)

// An InputKind says how an input keeps time.
type InputKind int

const (
	// File is paced by the stream's clock.
	File InputKind = iota
	// Pipe is passed on as it comes, unless it runs well ahead of the stream's clock.
	Pipe
	// Datagrams are passed on as they come, and their source may be replaced at any time.
	Datagrams
)

// An Input is a source of plain MPEG-TS.
type Input struct {
	Name   string
	Reader io.Reader
	Kind   InputKind
}

func (in Input) stored() bool { return in.Kind == File }

func (in Input) produce(ctx context.Context, m *monitor, emit func(media.Chunk, bool)) error {
	reader := media.NewReader(in.Reader)
	defer reader.Close()
	pace, begun := pacer{speed: 1}, false
	if in.Kind == Pipe {
		pace = pacer{speed: pipeSpeed, lead: burst}
	}
	for {
		chunk, err := reader.Next(ctx)
		switch {
		case errors.Is(err, media.ErrNotTS) && (begun || in.Kind == Datagrams):
			m.notice("What comes from %s is not MPEG-TS; %s", in.Name, notTSAdvice)
			continue
		case errors.Is(err, media.ErrNotTS):
			return notTS(in.Name)
		case err == nil && in.Kind != Datagrams:
			err = pace.wait(ctx, chunk.Time)
		}
		if err != nil {
			return err
		}
		begun = true
		emit(chunk, false)
	}
}

func notTS(name string) error { return fmt.Errorf("%s: %w; %s", name, media.ErrNotTS, notTSAdvice) }

// CheckFile fails unless content is MPEG-TS, so that a wrong file need not wait for a peer to be noticed.
func CheckFile(ctx context.Context, name string, content io.Reader) error {
	reader := media.NewReader(content)
	defer reader.Close()
	_, err := reader.Next(ctx)
	if errors.Is(err, media.ErrNotTS) {
		return notTS(name)
	}
	return err
}

// A pacer holds chunks until they are due.
type pacer struct {
	speed float64
	lead  time.Duration // how far ahead of its clock the stream may start
	last  time.Duration
	due   time.Time
}

func (p *pacer) wait(ctx context.Context, streamTime time.Duration) error {
	now := time.Now()
	if p.due.IsZero() {
		p.due = now.Add(-p.lead)
	}
	p.due, p.last = p.due.Add(time.Duration(float64(streamTime-p.last)/p.speed)), streamTime
	if now.Sub(p.due) > burst {
		p.due = now.Add(-burst)
	}
	return sleep(ctx, p.due.Sub(now))
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// alwaysReady is the part of a destination that has no peer to look after.
type alwaysReady struct{}

func (alwaysReady) finish(context.Context, *monitor) error { return nil }

func (alwaysReady) attend(_ context.Context, _ *monitor, ready func()) error { //nolint:unparam // a Destination
	ready()
	return nil
}

// An Output is a destination that is open already, such as standard output.
type Output struct {
	alwaysReady
	Writer io.Writer
}

func (o Output) write(_ context.Context, _ *monitor, c media.Chunk) error {
	_, err := o.Writer.Write(c.Data)
	return err
}

// A UDPOutput sends plain datagrams. Its socket is not connected, so a player may come and go.
type UDPOutput struct {
	alwaysReady
	Conn *net.UDPConn
	To   netip.AddrPort
}

func (o UDPOutput) write(_ context.Context, m *monitor, c media.Chunk) error { //nolint:unparam // a Destination
	for datagram := range slices.Chunk(c.Data, datagramSize) {
		if _, err := o.Conn.WriteToUDPAddrPort(datagram, o.To); err != nil {
			m.notice("Cannot send to %v: %v", o.To, err) // routes and buffers come back
			break
		}
	}
	return nil
}

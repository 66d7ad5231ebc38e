// Command chain runs an encoder, a publisher with two bad links, a relay, two players and a recorder on real sockets,
// and kills each part and pulls each link in turn. It needs root and ffmpeg. See README.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/internal/testbed/netsim"
)

const (
	// A part or a link is away for outage. That outlasts the 5 s after which the others give it up.
	outage = 6 * time.Second
	// recovery is the time that the stream has to come back.
	recovery = 7 * time.Second
	// faults counts the parts and the links. The run is cut into that many slots, and one more to start in.
	faults = 8
)

func main() {
	duration := flag.Duration("time", 2*time.Minute, "how long to run, at least 2m")
	seed := flag.Uint64("seed", 1, "of the links' losses")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, *duration/(faults+1), *seed)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "chain:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, slot time.Duration, seed uint64) (err error) {
	if slot < outage+recovery {
		return errors.New("-time must be at least 2m")
	}
	if err := cache.BuildCommand(ctx); err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "vrp-chain-")
	if err != nil {
		return err
	}
	pull := func(at time.Duration) []netsim.Span { return []netsim.Span{{From: at, To: at + outage}} }
	hosts, err := lab.Links{
		{Rate: 3e6, Delay: 30 * time.Millisecond, Queue: 200 * time.Millisecond, Loss: 0.02, Jitter: 10 * time.Millisecond, Outages: pull(slot)},
		{Rate: 2.5e6, Delay: 70 * time.Millisecond, Queue: 300 * time.Millisecond, Loss: 0.03, Outages: pull(2 * slot)},
	}.Open(lab.Options{Seed: seed})
	if err != nil {
		return errors.Join(err, os.Remove(dir))
	}
	c := newChain(hosts, dir)
	err = c.run(ctx, slot)
	c.killAll()
	_, closeErr := hosts.Close()
	err = errors.Join(err, closeErr)
	if err == nil {
		err = checkRecordings(dir, c.recorder.runs)
	}
	if err != nil {
		return fmt.Errorf("%w\nthe logs are in %s", err, dir)
	}
	return os.RemoveAll(dir)
}

type chain struct {
	began    time.Time
	parts    []*part // in the order in which they are killed
	screens  []*part
	recorder *part
}

func newChain(hosts lab.Lab, dir string) *chain {
	c := &chain{began: time.Now()}
	add := func(name string, side lab.Side, command ...string) *part {
		c.parts = append(c.parts, &part{name: name, hosts: hosts, side: side, dir: dir, command: command})
		return c.parts[len(c.parts)-1]
	}
	const local = "vrp://127.0.0.1:9000/news"
	vrp := cache.Command()
	add("encoder", lab.A, strings.Fields("ffmpeg -nostdin -v error -re -f lavfi -i testsrc2=s=320x180:r=30 -re -f lavfi -i sine -c:v libx264 -preset ultrafast "+
		"-tune zerolatency -g 30 -b:v 800k -c:a aac -f mpegts -flush_packets 1 -muxdelay 0 udp://127.0.0.1:5000")...)
	c.screens = append(c.screens, add("player1", lab.B, vrp, "stream", local, "-"), add("player2", lab.B, vrp, "stream", "--playout=1s", local, "-"))
	c.recorder = add("recorder", lab.B, vrp, "stream", local, "-", filepath.Join(dir, "show-%Y%m%d-%H%M.ts"))
	c.screens = append(c.screens, c.recorder)
	add("publisher", lab.A, vrp, "stream", "--via=wan,wan2", "udp://127.0.0.1:5000", fmt.Sprintf("vrp://%v:9000/news", hosts.Addr(lab.B)))
	add("relay", lab.B, vrp, "relay", ":9000")
	return c
}

func (c *chain) sleepUntil(ctx context.Context, at time.Duration) error {
	select {
	case <-time.After(at - time.Since(c.began)):
	case <-ctx.Done():
	}
	return ctx.Err()
}

func (c *chain) run(ctx context.Context, slot time.Duration) error {
	for _, p := range c.parts {
		if err := p.start(); err != nil {
			return err
		}
	}
	steps := []func() error{}
	at := func(when time.Duration, do func() error) {
		steps = append(steps, func() error { return c.sleepUntil(ctx, when) }, do)
	}
	onAir := func(when string) func() error { return func() error { return c.checkScreens(when) } }
	at(slot-time.Second, onAir("at the start"))
	for link := range time.Duration(2) {
		at((link+1)*slot+outage-time.Second, onAir(fmt.Sprintf("without link %d", link+1)))
	}
	for i, p := range c.parts {
		begin := time.Duration(3+i) * slot
		at(begin, c.checkMemory)
		at(begin, p.kill)
		at(begin+outage, p.start)
		at(begin+outage+recovery-time.Second, onAir("after killing the "+p.name))
	}
	at((faults+1)*slot, c.checkMemory)
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return c.checkScreens("at the end")
}

func (c *chain) killAll() {
	for _, p := range c.parts {
		_ = p.kill() // it may be dead already
	}
}

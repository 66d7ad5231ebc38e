// Video streams the same moving pictures twice over a simulated path that loses packets, once as bare
// UDP and once through vrp, and writes an animation of what the two viewers saw.
//
//	go run ./examples/video
//
// Start with vrp.go. Only this file knows that the network is simulated: on a real one, vrp.Listen
// takes the place of vrp.NewEndpoint.
package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/vrp/vrp/vrptest"
)

const (
	output   = "vrp-demo.gif"
	pictures = 100
	interval = 40 * time.Millisecond
	rtt      = 100 * time.Millisecond
	// playout is how long after it was taken a picture is shown. A retransmission would need 150 ms.
	playout = 120 * time.Millisecond
)

func main() {
	if len(os.Args) > 1 {
		log.Fatal("this example takes no arguments")
	}
	if err := run(output, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func run(file string, report io.Writer) error {
	path := vrptest.Path{Rate: 20e6, RTT: rtt, Loss: 0.05, Seed: 1}
	fmt.Fprintf(report, "Streaming for %v over %g Mbit/s with a round trip of %v and %g%% loss.\n",
		pictures*interval, path.Rate/1e6, path.RTT, 100*path.Loss)
	bare, ours, err := compare(path)
	if err != nil {
		return err
	}
	fmt.Fprintf(report, "Shown %v after they were taken:\n  UDP  %v\n  vrp  %v\n", playout, bare, ours)
	if err := writeAnimation(file, bare, ours); err != nil {
		return err
	}
	fmt.Fprintf(report, "Open %s in a browser. Holes are black, and a late picture leaves the one before it up.\n", file)
	return nil
}

// compare runs both streams at once, each between two hosts of its own.
func compare(path vrptest.Path) (bare, ours *screen, err error) {
	network, err := vrptest.NewNetwork(path)
	if err != nil {
		return nil, nil, err
	}
	var hosts [4]*vrptest.Conn
	for i := range hosts {
		hosts[i], err = network.Listen(fmt.Sprintf("10.0.0.%d:9000", i+1))
		if err != nil {
			return nil, nil, err
		}
		defer hosts[i].Close()
	}
	clip := paintClip()
	bare, ours = &screen{}, &screen{}
	bareDone := make(chan error)
	go func() { bareDone <- streamUDP(clip, hosts[0], hosts[1], bare) }()
	err = streamVRP(clip, hosts[2], hosts[3], ours)
	if bareErr := <-bareDone; err == nil {
		err = bareErr
	}
	return bare, ours, err
}

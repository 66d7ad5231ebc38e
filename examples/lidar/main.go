// Lidar streams made-up scans of 1 MB, ten a second, over a simulated link that slows down. It sends them twice, reliably
// and as live frames, and draws what the two viewers have on their screens.
//
//	go run ./examples/lidar
//
// Start with stream.go. Only this file knows that the network is simulated: on a real one, vrp.Listen
// takes the place of vrp.NewEndpoint.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

const (
	output   = "vrp-demo-lidar.svg"
	interval = 100 * time.Millisecond
	rtt      = 20 * time.Millisecond
	// The link keeps each of its rates for a stage.
	stage = 2 * time.Second
)

// rates are in bits a second. The scans need 80 Mbit/s, and a little more for the packets' headers.
var rates = []float64{150e6, 60e6, 40e6}

// A moment is the two screens at the end of a stage.
type moment struct {
	at             time.Duration
	rate           float64
	reliable, live view
}

func main() {
	if len(os.Args) > 1 {
		log.Fatal("this example takes no arguments")
	}
	moments, err := compare()
	if err != nil {
		log.Fatal(err)
	}
	if err := show(moments, output, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

func show(moments []moment, file string, report io.Writer) error {
	for _, m := range moments {
		fmt.Fprintf(report, "%s\n  reliable  %s\n  live      %s\n", m.title(), m.reliable.caption(m.at), m.live.caption(m.at))
	}
	if err := writePicture(file, moments); err != nil {
		return err
	}
	fmt.Fprintf(report, "Open %s in a browser.\n", file)
	return nil
}

// compare runs both streams at once, each between two hosts of its own.
func compare() (moments []moment, err error) {
	network, err := vrptest.NewNetwork(vrptest.Path{})
	if err != nil {
		return nil, err
	}
	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(context.Background())
	var hosts [4]*vrp.Endpoint
	for i := range hosts {
		hosts[i], err = open(network, fmt.Sprintf("10.0.0.%d:9000", i+1))
		if err != nil {
			stop()
			return nil, err
		}
		defer func() { _ = hosts[i].Shutdown(ctx) }() // ctx has ended by then, so the backlog is dropped
	}
	defer stop()
	var reliable, live screen
	watching.Go(func() { reliable.watch(ctx, hosts[1]) })
	watching.Go(func() { live.watch(ctx, hosts[3]) })

	street, start, now := newStreet(), time.Now(), time.Duration(0)
	for _, rate := range rates {
		if err := network.SetPath(vrptest.Path{Rate: rate, RTT: rtt}); err != nil {
			return nil, err
		}
		for range stage / interval {
			data, err := encode(now, street.scan(now))
			if err != nil {
				return nil, err
			}
			if _, err := hosts[0].Post(ctx, hosts[1].Addr(), vrp.Frame{Data: data, Ordered: true}); err != nil {
				return nil, err
			}
			if _, err := hosts[2].Post(ctx, hosts[3].Addr(), liveFrame(data)); err != nil {
				return nil, err
			}
			now += interval
			time.Sleep(time.Until(start.Add(now)))
		}
		moments = append(moments, moment{time.Since(start), rate, reliable.look(), live.look()})
	}
	return moments, nil
}

func open(network *vrptest.Network, address string) (*vrp.Endpoint, error) {
	conn, err := network.Listen(address)
	if err != nil {
		return nil, err
	}
	return vrp.NewEndpoint(conn, nil)
}

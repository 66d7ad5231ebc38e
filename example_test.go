package vrp_test

import (
	"bytes"
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/vrptest"
)

// Two endpoints exchange a reliable frame. Neither dials nor accepts.
func Example() {
	ctx := context.Background()
	server, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		panic(err)
	}
	defer server.Close()
	client, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		panic(err)
	}
	defer client.Close()

	if _, err := client.Send(ctx, server.Addr(), vrp.Frame{Data: []byte("hello")}); err != nil {
		panic(err)
	}
	msg, err := server.Receive(ctx)
	if err != nil {
		panic(err)
	}
	fmt.Printf("%s, from the client: %v\n", msg.Data, msg.From == client.Addr())
	// Output: hello, from the client: true
}

// A frame with a tolerance crosses a lossy path. It arrives at its full size, with a list of its holes.
func ExampleTolerance() {
	ctx := context.Background()
	network, err := vrptest.NewNetwork(vrptest.Path{Loss: 0.1, Seed: 1})
	if err != nil {
		panic(err)
	}
	camera, screen := endpointOn(network, "10.0.0.1:9000"), endpointOn(network, "10.0.0.2:9000")
	defer camera.Close()
	defer screen.Close()

	picture := bytes.Repeat([]byte{0xff}, 300_000)
	receipt, err := camera.Send(ctx, screen.Addr(), vrp.Frame{
		Data: picture,
		Tolerance: vrp.Tolerance{
			MaxLoss:  0.25,
			MaxBurst: 4096,
			Critical: []vrp.Range{{Start: 0, End: 1024}}, // the picture's header
		},
	})
	if err != nil {
		panic(err)
	}
	msg, err := screen.Receive(ctx)
	if err != nil {
		panic(err)
	}
	fmt.Println("size:", len(msg.Data))
	fmt.Println("has holes:", len(msg.Holes) > 0)
	fmt.Println("header intact:", bytes.Equal(msg.Data[:1024], picture[:1024]))
	fmt.Println("lost at most a quarter:", receipt.Lost <= len(picture)/4)

	// Holes are zeroed. Hide each behind the byte before it.
	for _, hole := range msg.Holes {
		for at := hole.Start; at < hole.End; at++ {
			msg.Data[at] = msg.Data[at-1]
		}
	}
	fmt.Println("restored:", bytes.Equal(msg.Data, picture))
	// Output:
	// size: 300000
	// has holes: true
	// header intact: true
	// lost at most a quarter: true
	// restored: true
}

func endpointOn(network *vrptest.Network, address string) *vrp.Endpoint {
	conn, err := network.Listen(address)
	if err != nil {
		panic(err)
	}
	endpoint, err := vrp.NewEndpoint(conn, nil)
	if err != nil {
		panic(err)
	}
	return endpoint
}

// A server learns that a client has gone, after that client's last frame.
func ExampleEndpoint_Watch() {
	ctx := context.Background()
	network, err := vrptest.NewNetwork(vrptest.Path{})
	if err != nil {
		panic(err)
	}
	server, client := endpointOn(network, "10.0.0.1:9000"), endpointOn(network, "10.0.0.2:9000")
	defer server.Close()
	go func() {
		defer client.Close()
		for _, word := range []string{"hello", "goodbye"} {
			if _, err := client.Send(ctx, server.Addr(), vrp.Frame{Data: []byte(word)}); err != nil {
				panic(err)
			}
		}
	}()

	watched := map[vrp.Session]bool{}
	for msg, err := range server.Messages(ctx) {
		if err != nil {
			panic(err)
		}
		if msg.End != nil {
			fmt.Println("gone:", msg.End)
			break
		}
		if !watched[msg.Session] {
			watched[msg.Session] = true
			// A crash would be told too, after 5 s of silence.
			if _, err := server.Watch(msg.Session, 5*time.Second); err != nil {
				panic(err)
			}
		}
		fmt.Printf("%s\n", msg.Data)
	}
	// Output:
	// hello
	// goodbye
	// gone: the peer has closed
}

// Post keeps many frames in flight from one goroutine, and Shutdown waits for them all.
func ExampleEndpoint_Post() {
	ctx := context.Background()
	server, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		panic(err)
	}
	defer server.Close()
	client, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		panic(err)
	}

	for i := range 100 {
		// Each frame has its own data, which is borrowed until the frame ends.
		if _, err := client.Post(ctx, server.Addr(), vrp.Frame{Data: fmt.Appendf(nil, "frame %d", i)}); err != nil {
			panic(err)
		}
	}
	if err := client.Shutdown(ctx); err != nil {
		panic(err)
	}
	fmt.Println(server.Stats().Received.Frames, "frames wait to be read")
	// Output: 100 frames wait to be read
}

// An endpoint runs over any net.PacketConn, here one on an in-memory network that loses packets.
// Inside synctest.Test the same code runs in virtual time.
func ExampleNewEndpoint() {
	network, err := vrptest.NewNetwork(vrptest.Path{Rate: 50e6, RTT: 10 * time.Millisecond, Loss: 0.1, Seed: 1})
	if err != nil {
		panic(err)
	}
	conn, err := network.Listen("10.0.0.1:9000")
	if err != nil {
		panic(err)
	}
	client, err := vrp.NewEndpoint(conn, nil)
	if err != nil {
		panic(err)
	}
	defer client.Close() // closes conn too

	server := endpointOn(network, "10.0.0.2:9000") // made in the same way
	defer server.Close()

	receipt, err := client.Send(context.Background(), server.Addr(), vrp.Frame{Data: make([]byte, 200_000)})
	if err != nil {
		panic(err)
	}
	fmt.Println("bytes lost:", receipt.Lost)
	fmt.Println("some were repaired:", receipt.Recovered > 0)
	// Output:
	// bytes lost: 0
	// some were repaired: true
}

// A receiver has frames land in memory of its own.
func ExampleConfig_allocate() {
	ctx := context.Background()
	screen := make([]byte, 1920*1080)
	endpoint, err := vrp.Listen("127.0.0.1:0", &vrp.Config{
		// This is safe only because one frame is on its way at a time. Otherwise take from a pool.
		Allocate: func(netip.AddrPort, uint16, int) []byte { return screen },
	})
	if err != nil {
		panic(err)
	}
	defer endpoint.Close()

	if _, err := endpoint.Send(ctx, endpoint.Addr(), vrp.Frame{Data: []byte("pixels")}); err != nil {
		panic(err)
	}
	msg, err := endpoint.Receive(ctx)
	if err != nil {
		panic(err)
	}
	fmt.Printf("%s\n", screen[:len(msg.Data)])
	// Output: pixels
}

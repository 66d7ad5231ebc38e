// This is a peer in Go for the Python tests. It loses a tenth of its packets each way, and sends each frame back.
// It prints its address, and ends with its input.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net"
	"os"
	"sync"

	"github.com/vrp/vrp"
)

type lossy struct {
	net.PacketConn
	in, out *rand.Rand
	writing *sync.Mutex
}

func (l lossy) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		n, from, err := l.PacketConn.ReadFrom(b)
		if err != nil || l.in.IntN(10) != 0 {
			return n, from, err
		}
	}
}

func (l lossy) WriteTo(b []byte, to net.Addr) (int, error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	if l.out.IntN(10) == 0 {
		return len(b), nil
	}
	return l.PacketConn.WriteTo(b, to)
}

func main() {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	endpoint, err := vrp.NewEndpoint(lossy{conn, rand.New(rand.NewPCG(1, 2)), rand.New(rand.NewPCG(3, 4)), new(sync.Mutex)}, nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(endpoint.Addr())
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		os.Exit(0)
	}()
	for m, err := range endpoint.Messages(context.Background()) {
		if err != nil {
			log.Fatal(err)
		}
		// A frame that begins as an array does may be thinned on its way back.
		answer := vrp.Frame{Data: m.Data}
		if string(m.Data[:min(4, len(m.Data))]) == "vrpa" {
			answer.Tolerance = vrp.Tolerance{MaxLoss: 0.5, Unit: 12, Critical: []vrp.Range{{End: 100}}}
		}
		if _, err := endpoint.Post(context.Background(), m.From, answer); err != nil {
			log.Fatal(err)
		}
	}
}

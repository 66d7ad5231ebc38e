package media_test

import (
	"context"
	"errors"
	"log"
	"net/netip"
	"os"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/media"
)

// This sends the live stream that an encoder writes to standard input.
func ExampleReader() {
	ctx, peer := context.Background(), netip.MustParseAddrPort("127.0.0.1:9000")
	endpoint, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer endpoint.Shutdown(ctx) //nolint:errcheck // the stream is over either way
	reader := media.NewReader(os.Stdin)
	defer reader.Close()
	for {
		chunk, err := reader.Next(ctx)
		if err != nil {
			log.Print(err)
			return
		}
		frame := chunk.Frame(vrp.Tolerance{MaxLoss: 0.25})
		frame.Latency, frame.Lifetime = 40*time.Millisecond, time.Second
		if _, err := endpoint.Post(ctx, peer, frame); err != nil {
			log.Print(err)
		}
	}
}

// This sends the same stream, sheds what the path cannot carry, and steers the encoder.
func ExampleSender() {
	ctx := context.Background()
	endpoint, err := vrp.Listen("127.0.0.1:0", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer endpoint.Close()
	sender := media.Sender{
		Endpoint: endpoint,
		Peer:     netip.MustParseAddrPort("127.0.0.1:9000"),
		Frame:    vrp.Frame{Tolerance: vrp.Tolerance{MaxLoss: 0.25}, Latency: 40 * time.Millisecond},
	}
	reader := media.NewReader(os.Stdin)
	defer reader.Close()
	for chunk, err := reader.Next(ctx); err == nil; chunk, err = reader.Next(ctx) {
		feedback := sender.Send(chunk)
		log.Printf("encode at %.0f bit/s; key frame: %t", feedback.TargetRate, feedback.KeyFrame)
	}
	_ = sender.Flush(ctx)
}

// This writes what arrives to standard output, for a player.
func ExampleWriter() {
	endpoint, err := vrp.Listen("127.0.0.1:9000", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer endpoint.Close()
	player := media.NewWriter(os.Stdout)
	for err == nil {
		var message *vrp.Message
		message, err = endpoint.Receive(context.Background())
		if err == nil {
			err = player.WriteMessage(message)
			message.Release()
		}
	}
	log.Print(err)
}

// This plays what arrives with a fixed delay. One deadline serves both the Receiver and the Playout.
func ExamplePlayout() {
	endpoint, err := vrp.Listen("127.0.0.1:9000", nil)
	if err != nil {
		log.Fatal(err)
	}
	defer endpoint.Close()
	receiver, playout := media.Receiver{Patience: 200 * time.Millisecond}, media.Playout{Delay: 300 * time.Millisecond}
	for {
		datagram, next := playout.Pop(time.Now())
		if datagram != nil {
			_, _ = os.Stdout.Write(datagram)
			continue
		}
		wait := time.Hour
		for _, due := range []time.Time{next, receiver.Deadline()} {
			if !due.IsZero() {
				wait = min(wait, time.Until(due))
			}
		}
		ctx, cancel := context.WithTimeout(context.Background(), wait)
		message, err := endpoint.Receive(ctx)
		cancel()
		if errors.Is(err, vrp.ErrClosed) {
			return
		}
		for _, chunk := range receiver.Take(time.Now(), message) { // message is nil after a timeout
			playout.Push(time.Now(), chunk.Data)
		}
	}
}

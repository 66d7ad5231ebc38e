// Package demo sends the same input twice through a lossy path on loopback, reliably and with a
// tolerance, and shows the difference.
package demo

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/units"
)

// Beyond these the demo would take too long to be one.
const (
	maxLoss = 0.5
	maxRTT  = 2 * time.Second
	minRate = 100e3
)

// Options describe the path, the tolerance and where the result goes.
type Options struct {
	Rate float64 // bits a second
	RTT  time.Duration
	Loss float64 // share of packets, each way
	Seed uint64

	// Tolerance is that of the second pass. Its critical range is each frame's first Critical bytes.
	// A Unit of zero is a pixel if the input is a picture.
	Tolerance vrp.Tolerance
	Critical  int

	// Output names the PNG for a picture, or the reliable copy of any other input.
	// If it is empty, a picture gets an unused name and other inputs are not written.
	Output string
}

// Validate returns an error unless the demo can run with these options.
func (o Options) Validate() error {
	switch {
	case o.Loss < 0 || o.Loss > maxLoss:
		return fmt.Errorf("the loss is %s; it must be from 0 to %s", units.Share(o.Loss), units.Share(maxLoss))
	case o.RTT < 0 || o.RTT > maxRTT:
		return fmt.Errorf("the round trip is %v; it must be from 0 to %v", o.RTT, maxRTT)
	case o.Rate < minRate:
		return fmt.Errorf("the rate is %s; it must be at least %s", units.Rate(o.Rate), units.Rate(minRate))
	case o.Tolerance.Unit > maxPayload:
		return fmt.Errorf("the unit is %d bytes; a frame has room for at most %d", o.Tolerance.Unit, maxPayload)
	}
	return o.Tolerance.Validate(frameSize)
}

// Run sends in twice and writes an account to w. It fails if what arrived breaks the promise.
func Run(ctx context.Context, in *Input, o Options, w io.Writer) error {
	if err := o.Validate(); err != nil {
		return err
	}
	if err := checkOutput(o.Output, in); err != nil {
		return err
	}
	if in.picture.X > 0 && o.Tolerance.Unit == 0 {
		o.Tolerance.Unit = bytesPerPixel
	}
	if unit := o.Tolerance.Unit; unit > 0 && len(in.data)%unit != 0 {
		return fmt.Errorf("the input has %d bytes, which is not a whole number of units of %d", len(in.data), unit)
	}
	src := newSource(in.data, o)
	printSetting(w, in, src, o)

	fmt.Fprintf(w, "\nSending reliably (about %.0f s)...\n", max(src.duration().Seconds(), 1))
	reliable, err := runPass(ctx, src.withoutTolerance(), o)
	if err != nil {
		return err
	}
	second := secondPassWords(o)
	fmt.Fprintf(w, "Sending %s...\n\n", second.manner)
	tolerant, err := runPass(ctx, src, o)
	if err != nil {
		return err
	}
	printTable(w, second.heading, reliable, tolerant)

	sent, arrived := sha256.Sum256(in.data), sha256.Sum256(reliable.data)
	if sent != arrived {
		return fmt.Errorf("the reliable copy differs: SHA-256 %x was sent and %x arrived", sent, arrived)
	}
	fmt.Fprintf(w, "\nThe promise held: every frame arrived once, within its tolerance, and right outside its holes.\n")
	fmt.Fprintf(w, "The reliable copy is identical: SHA-256 %x\n", arrived)
	return writeOutput(ctx, w, o.Output, second.caption, in, reliable.data, tolerant.data)
}

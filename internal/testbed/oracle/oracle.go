// Package oracle judges a delivered frame against the promise, byte by byte. It is slow and plain
// on purpose, and shares no logic with the packages that keep the promise.
package oracle

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/vrp/vrp/frame"
)

// Judge returns an error unless got is a lawful delivery of sent.
func Judge(sent frame.Frame, got *frame.Message) error {
	if len(got.Data) != len(sent.Data) {
		return fmt.Errorf("%d bytes were sent and %d delivered", len(sent.Data), len(got.Data))
	}
	if len(got.Holes) == 0 {
		if !bytes.Equal(got.Data, sent.Data) {
			return errors.New("a frame with no holes differs from what was sent")
		}
		return nil
	}
	missing := make([]bool, len(sent.Data))
	for i, hole := range got.Holes {
		if hole.Start < 0 || hole.End <= hole.Start || hole.End > len(missing) || i > 0 && hole.Start <= got.Holes[i-1].End {
			return fmt.Errorf("hole %v is not sorted, merged and inside the frame", hole)
		}
		if unit := sent.Tolerance.Unit; unit > 0 && (hole.Len()%unit != 0 || (len(missing)-hole.End)%unit != 0) {
			return fmt.Errorf("hole %v is not whole units of %d bytes", hole, unit)
		}
		for at := hole.Start; at < hole.End; at++ {
			missing[at] = true
		}
	}
	for _, critical := range sent.Tolerance.Critical {
		for at := critical.Start; at < critical.End; at++ {
			if missing[at] {
				return fmt.Errorf("critical byte %d is missing", at)
			}
		}
	}
	return judgeBytes(sent, got.Data, missing)
}

func judgeBytes(sent frame.Frame, data []byte, missing []bool) error {
	t, window := sent.Tolerance, sent.Tolerance.Window
	if window == 0 {
		window = 128 * 1024
	}
	var total, inARow, inWindow int
	for at, lost := range missing {
		want := sent.Data[at]
		if lost {
			total, inARow, inWindow, want = total+1, inARow+1, inWindow+1, 0
		} else {
			inARow = 0
		}
		if at >= window && missing[at-window] {
			inWindow--
		}
		switch {
		case data[at] != want:
			return fmt.Errorf("byte %d is %d, not %d", at, data[at], want)
		case t.MaxBurst > 0 && inARow > t.MaxBurst:
			return fmt.Errorf("%d bytes in a row are missing at %d", inARow, at)
		case float64(inWindow) > t.MaxLoss*float64(window):
			return fmt.Errorf("%d of the %d bytes up to %d are missing", inWindow, window, at)
		case float64(total) > t.MaxLoss*float64(len(data)):
			return fmt.Errorf("more than %v of %d bytes are missing", t.MaxLoss, len(data))
		}
	}
	return nil
}

package main

import (
	"context"
	"encoding/binary"
	"log"
	"sync"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/spread"
)

// A frame is the time of its scan, and then the points.
const headerSize = 8

// encode reorders the points, so that whatever is left out thins the scan evenly.
func encode(taken time.Duration, points []byte) ([]byte, error) {
	return spread.Append(binary.BigEndian.AppendUint64(nil, uint64(taken)), points, pointSize)
}

func liveFrame(data []byte) vrp.Frame {
	return vrp.Frame{
		Data: data,
		// The worst that we accept: 60% of the points missing, never part of a point, and never the header.
		Tolerance: vrp.Tolerance{MaxLoss: 0.6, Unit: pointSize, Critical: []vrp.Range{{Start: 0, End: headerSize}}},
		// The sender leaves out as much as it takes for the scan to come in this time.
		Lifetime: 300 * time.Millisecond,
		// A scan that has not begun to leave makes way for the next.
		Latest: true,
	}
}

// A view is one scan as it arrived.
type view struct {
	taken  time.Duration
	points spread.Array
}

func decode(message *vrp.Message) (v view, err error) {
	if err := v.points.Restore(message.Data, message.Holes, headerSize, pointSize); err != nil {
		return view{}, err
	}
	v.taken = time.Duration(binary.BigEndian.Uint64(message.Data))
	return v, nil
}

// A screen shows the last scan that came.
type screen struct {
	mu   sync.Mutex
	last view
}

// watch shows scans until the context ends.
func (s *screen) watch(ctx context.Context, viewer *vrp.Endpoint) {
	for {
		message, err := viewer.Receive(ctx)
		if err != nil {
			return
		}
		v, err := decode(message)
		message.Release()
		if err != nil {
			log.Print(err)
			continue
		}
		s.mu.Lock()
		s.last = v
		s.mu.Unlock()
	}
}

func (s *screen) look() view {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last
}

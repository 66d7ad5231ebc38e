package demo

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/vrp/vrp"
)

const (
	// A source is like compressed video: 30,000-byte frames, 30 a second.
	frameSize = 30_000
	frameRate = 30
	// A frame starts with its number, since frames may arrive in any order.
	headerSize = 4
	maxPayload = frameSize - headerSize

	// A large input is sped up to take this long...
	wantedDuration = 4 * time.Second
	// ...but within this share of what the path carries. Delay then comes from loss, not from queueing.
	maxLoad = 0.5
)

// A source cuts the input into frames and says when each is due.
type source struct {
	data      []byte
	tolerance vrp.Tolerance
	critical  int
	payload   int     // of a full frame: whole units, so that the tolerance's are the input's
	rate      float64 // bits a second
}

func newSource(data []byte, o Options) source {
	wanted := max(8*frameSize*frameRate, 8*float64(len(data))/wantedDuration.Seconds())
	payload := maxPayload - maxPayload%max(o.Tolerance.Unit, 1)
	return source{data, o.Tolerance, max(o.Critical, headerSize), payload, min(wanted, maxLoad*o.Rate*(1-o.Loss))}
}

func (s source) withoutTolerance() source {
	s.tolerance = vrp.Tolerance{}
	return s
}

// frames is at least one, so that even an empty file crosses the path.
func (s source) frames() int { return max((len(s.data)+s.payload-1)/s.payload, 1) }

func (s source) due(number int) time.Duration {
	return time.Duration(float64(number) * 8 * float64(headerSize+s.payload) / s.rate * float64(time.Second))
}

func (s source) duration() time.Duration { return s.due(s.frames()) }

func (s source) frame(number int) vrp.Frame {
	start := number * s.payload
	data := binary.BigEndian.AppendUint32(nil, uint32(number))
	data = append(data, s.data[start:min(start+s.payload, len(s.data))]...)
	tolerance := s.tolerance
	tolerance.Critical = []vrp.Range{{Start: 0, End: min(s.critical, len(data))}}
	return vrp.Frame{Data: data, Tolerance: tolerance, Borrow: true}
}

// verify returns the number of the frame that m holds, or how m breaks the promise.
func (s source) verify(m *vrp.Message) (int, error) {
	if len(m.Data) < headerSize || binary.BigEndian.Uint32(m.Data) >= uint32(s.frames()) {
		return 0, errors.New("a frame arrived that was never sent")
	}
	number := int(binary.BigEndian.Uint32(m.Data))
	want := s.frame(number)
	if err := want.Tolerance.Check(len(want.Data), m.Holes); err != nil {
		return 0, fmt.Errorf("frame %d: %w", number, err)
	}
	for _, hole := range m.Holes {
		clear(want.Data[hole.Start:hole.End])
	}
	if !bytes.Equal(want.Data, m.Data) {
		return 0, fmt.Errorf("frame %d is not what was sent, with zeros in its holes", number)
	}
	return number, nil
}

package vrp_test

import (
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/testbed/oracle"
)

const (
	ms        = time.Millisecond
	stampSize = 8
)

// scans is the tolerance of a point cloud: a stamp, and then records of 12 bytes.
var scans = vrp.Tolerance{MaxLoss: 0.6, Unit: 12, Critical: []vrp.Range{{End: stampSize}}}

// A sensor posts frames like one at a steady pace, each stamped with its time, and a station reads them.
type sensor struct {
	vrp.Frame
	size  int
	every time.Duration

	mu     sync.Mutex
	start  time.Time
	newest time.Duration
	seen   sighting
}

// A sighting is what the station got in some stretch of time.
type sighting struct {
	frames, bytes int           // bytes leaves out the holes
	longestHole   int           // in bytes
	backwards     int           // frames read after a newer one
	oldest        time.Duration // of the frames as they were read
	ageError      time.Duration // the worst of Message.Age
	age           time.Duration // of the newest frame read, as the median over time
}

func (s *sensor) run(t *testing.T, from *vrp.Endpoint, to ...*vrp.Endpoint) {
	t.Helper()
	s.start = time.Now()
	f, ctx := s.Frame, t.Context()
	f.Data = reliable(s.size).Data
	for _, station := range to {
		messages := station.Messages(ctx)
		if s.Channel != 0 {
			channel, err := station.OpenChannel(s.Channel)
			require.NoError(t, err)
			messages = channel.Messages(ctx)
		}
		sent := f
		sent.Data = slices.Clone(f.Data)
		go func() {
			for m, err := range messages {
				if err == nil {
					s.read(t, sent, m)
				}
			}
		}()
	}
	go func() {
		for tick := time.Tick(s.every); ctx.Err() == nil; {
			binary.BigEndian.PutUint64(f.Data, uint64(time.Since(s.start)))
			for _, station := range to {
				if _, err := from.Post(ctx, station.Addr(), f); ctx.Err() == nil && !errors.Is(err, vrp.ErrClosed) {
					assert.NoError(t, err)
				}
			}
			select {
			case <-tick:
			case <-ctx.Done():
			}
		}
	}()
}

func (s *sensor) read(t *testing.T, sent vrp.Frame, m *vrp.Message) {
	defer m.Release()
	copy(sent.Data, m.Data[:stampSize])
	assert.NoError(t, oracle.Judge(sent, m))
	s.mu.Lock()
	defer s.mu.Unlock()
	made, seen := time.Duration(binary.BigEndian.Uint64(m.Data)), &s.seen
	seen.frames, seen.bytes = seen.frames+1, seen.bytes+len(m.Data)
	for _, hole := range m.Holes {
		seen.bytes, seen.longestHole = seen.bytes-hole.Len(), max(seen.longestHole, hole.Len())
	}
	if made < s.newest {
		seen.backwards++
	}
	age := time.Since(s.start) - made
	s.newest, seen.oldest, seen.ageError = max(s.newest, made), max(seen.oldest, age), max(seen.ageError, (age-m.Age).Abs())
}

// observe returns what each sensor's station gets from now on, while watching lasts.
func observe(sensors ...*sensor) []sighting {
	const samples = 211
	seen, ages := make([]sighting, len(sensors)), make([][]time.Duration, len(sensors))
	for n := range samples + 1 {
		for i, s := range sensors {
			s.mu.Lock()
			if n == 0 {
				s.seen = sighting{}
			}
			seen[i], ages[i] = s.seen, append(ages[i], time.Since(s.start)-s.newest)
			s.mu.Unlock()
		}
		if n < samples {
			time.Sleep(watching / samples)
		}
	}
	for i := range seen {
		slices.Sort(ages[i])
		seen[i].age = ages[i][samples/2]
	}
	return seen
}

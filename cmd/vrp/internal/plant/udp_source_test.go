package plant

import (
	"bytes"
	"cmp"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/internal/testbed/tstest"
	"github.com/vrp/vrp/media"
)

type timed struct {
	at       time.Duration
	datagram []byte
}

// A script is a socket whose datagrams come at set times.
type script struct {
	start, deadline time.Time
	coming          []timed
}

func (s *script) Close() error { return nil }

func (s *script) SetReadDeadline(t time.Time) error {
	s.deadline = t
	return nil
}

func (s *script) Read(buffer []byte) (int, error) {
	if !s.deadline.IsZero() && (len(s.coming) == 0 || s.start.Add(s.coming[0].at).After(s.deadline) || !time.Now().Before(s.deadline)) {
		time.Sleep(time.Until(s.deadline))
		return 0, os.ErrDeadlineExceeded
	} else if len(s.coming) == 0 {
		return 0, io.EOF
	}
	next := s.coming[0]
	s.coming = s.coming[1:]
	time.Sleep(time.Until(s.start.Add(next.at)))
	return copy(buffer, next.datagram), nil
}

func play(t *testing.T, u UDP, coming []timed) (stream []byte, counts Counts) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		source := u.newSource(&script{start: time.Now(), coming: coming})
		_, err := io.Copy(struct{ io.Writer }{&out}, source)
		require.NoError(t, err)
		stream, counts = out.Bytes(), source.Counts()
	})
	return stream, counts
}

func atOnce(datagrams [][]byte) (coming []timed) {
	for _, datagram := range datagrams {
		coming = append(coming, timed{0, datagram})
	}
	return coming
}

func unwrap(t *testing.T, datagrams ...[]byte) []byte {
	stream, _ := play(t, UDP{}, atOnce(datagrams))
	return stream
}

func inRTP(t *testing.T, header rtp.Header, payload []byte) []byte {
	header.Version, header.PayloadType = rtpVersion, mpegTSType
	datagram, err := rtp.Packet{Header: header, Payload: payload}.Marshal()
	require.NoError(t, err)
	return datagram
}

func TestRTPIsDetectedWithAnyNumberOfPackets(t *testing.T) {
	stream := slices.Concat(tstest.Clip(3, 3000)...)
	for _, packets := range []int{1, 3, 7} {
		for _, header := range []rtp.Header{{SequenceNumber: 65_530}, {SSRC: 5, CSRC: []uint32{1, 2}, Padding: true, PaddingSize: 3}} {
			var datagrams [][]byte
			for payload := range slices.Chunk(stream, packets*media.PacketSize) {
				header.SequenceNumber++
				datagrams = append(datagrams, inRTP(t, header, payload), []byte{0x80, 200, 0, 1, 0, 0, 0, 5}) // and RTCP
			}
			assert.True(t, bytes.Equal(stream, unwrap(t, datagrams...)), packets)
		}
	}
}

func TestPlainDatagramsThatLookLikeRTPAreKept(t *testing.T) {
	packet := tstest.Packets(1, []byte{1})
	datagrams := [][]byte{packet, inRTP(t, rtp.Header{SSRC: 9}, packet), {0x80, 200, 0, 1}, packet}
	assert.Equal(t, slices.Concat(datagrams...), unwrap(t, datagrams...))
}

func numbered(n int) []byte { return []byte{byte(n >> 8), byte(n)} }

func TestRTPIsPutInOrderAndCounted(t *testing.T) {
	// Each packet is its time in ms, its number and its sender. A sender's clock starts with the script, except for number 9.
	for name, c := range map[string]struct {
		in         [][3]int
		out        []int
		lost, late int64
		notice     string
	}{
		"swapped from the start": {in: [][3]int{{0, 2}, {1, 1}, {50, 4}, {79, 3}}, out: []int{1, 2, 3, 4}},
		"twice":                  {in: [][3]int{{0, 1}, {50, 1}, {50, 3}, {50, 3}, {51, 2}, {52, 2}}, out: []int{1, 2, 3}},
		"late":                   {in: [][3]int{{0, 1}, {50, 3}, {50, 5}, {90, 2}, {90, 2}, {90, 6}}, out: []int{1, 3, 5, 6}, lost: 2, late: 1},
		"each gap has its time":  {in: [][3]int{{0, 1}, {50, 3}, {75, 5}, {100, 4}}, out: []int{1, 3, 4, 5}, lost: 1},
		"a stray":                {in: [][3]int{{0, 1}, {50, 40_000}, {51, 2}}, out: []int{1, 2}},
		"a long outage":          {in: [][3]int{{0, 1}, {9000, 5002}}, out: []int{1, 5002}, lost: 5000},
		"a quick restart":        {in: [][3]int{{0, 1}, {50, 40_000}, {51, 40_001}}, out: []int{1, 40_000, 40_001}, notice: "afresh"},
		"a slow restart":         {in: [][3]int{{0, 1}, {5000, 9}}, out: []int{1, 9}, notice: "afresh"},
		"a new sender":           {in: [][3]int{{0, 5}, {50, 1, 7}, {51, 2, 7}}, out: []int{5, 1, 2}, notice: "afresh"},
		"two senders":            {in: [][3]int{{0, 1}, {50, 70, 7}, {51, 71, 7}, {60, 2}}, out: []int{1, 2}, notice: "second RTP sender"},
	} {
		var (
			coming []timed
			want   []byte
			said   string
		)
		for _, p := range c.in {
			header := rtp.Header{SequenceNumber: uint16(p[1]), SSRC: uint32(p[2])}
			if p[1] != 9 {
				header.Timestamp = uint32(p[0] * 90)
			}
			coming = append(coming, timed{time.Duration(p[0]) * time.Millisecond, inRTP(t, header, numbered(p[1]))})
		}
		for _, n := range c.out {
			want = append(want, numbered(n)...)
		}
		got, counts := play(t, UDP{RTP: true, Notice: func(text string) { said += text }}, coming)
		assert.Equal(t, want, got, name)
		assert.Equal(t, Counts{Received: int64(len(c.out)), Lost: c.lost, Late: c.late}, counts, name)
		assert.Contains(t, said, c.notice, name)
		assert.Equal(t, c.notice == "", said == "", name)
	}
}

func TestRTPLosesNothingToJitter(t *testing.T) {
	for _, interval := range []time.Duration{500 * time.Microsecond, 50 * time.Microsecond} {
		var (
			coming []timed
			want   []byte
			random = rand.New(rand.NewPCG(1, 2))
		)
		for n := range 5000 {
			at := time.Duration(n)*interval + time.Duration(random.Int64N(int64(reorderTime)))
			coming = append(coming, timed{at, inRTP(t, rtp.Header{SequenceNumber: uint16(63_000 + n)}, numbered(n))})
			want = append(want, numbered(n)...)
		}
		slices.SortFunc(coming, func(a, b timed) int { return cmp.Compare(a.at, b.at) })
		got, counts := play(t, UDP{RTP: true}, coming)
		assert.Equal(t, Counts{Received: 5000}, counts)
		assert.True(t, bytes.Equal(want, got))
	}
}

func TestLossOfPlainDatagramsIsEstimated(t *testing.T) {
	var stream []byte
	for n := range 7000 {
		stream = append(append(stream, syncByte, 1, byte(n%2), byte(0x10|n/2%16)), make([]byte, media.PacketSize-4)...)
	}
	// The second size is ffmpeg's. It cuts packets, and their neighbours are then missed too.
	for size, slack := range map[int]float64{datagramSize: 0, 1472: 4} {
		datagrams := slices.Collect(slices.Chunk(stream, size))
		_, counts := play(t, UDP{}, atOnce(datagrams))
		assert.Equal(t, Counts{Received: int64(len(datagrams))}, counts)
		for n := 10; n > 0; n-- {
			datagrams = slices.Delete(datagrams, 50*n, 50*n+1)
		}
		_, counts = play(t, UDP{}, atOnce(datagrams))
		assert.InDelta(t, 10, counts.Lost, slack)
	}
}

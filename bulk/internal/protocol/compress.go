package protocol

import (
	"slices"
	"time"

	"github.com/klauspost/compress/zstd"
)

const (
	// leastCompressed is the size below which a frame fits a packet or so anyway.
	leastCompressed = 1024
	// firstSpeed, in bytes a second, stands for the processor's until that has been measured.
	firstSpeed = 200e6
	// headroom is how much faster than the path compressing must be, since reading and sending need time too.
	headroom = 1.5
	// maxRest is the most frames that go by untried after some that did not shrink.
	maxRest = 32
)

// A compressor shrinks frames while the path, and not the processor, is what the transfer waits for.
type compressor struct {
	encoder *zstd.Encoder // nil until it is needed
	scratch []byte
	// bytes and seconds are decaying sums over the frames that shrank.
	bytes, seconds float64
	rest, resting  int
}

// compress returns a new frame, or nil if this one is best sent as it is. A frame without data always shrinks,
// and costs little beside the work on the files that it names.
func (c *compressor) compress(pathRate func() float64, frame []byte, hasData bool) []byte {
	if len(frame) < leastCompressed || hasData && !c.worthTrying(pathRate()) {
		return nil
	}
	if c.encoder == nil {
		c.encoder, _ = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(FrameSize), zstd.WithEncoderCRC(false)) // fails only for wrong options
	}
	start := time.Now()
	c.scratch = c.encoder.EncodeAll(frame[HeaderSize:], append(c.scratch[:0], frame[:HeaderSize]...))
	shrank := len(c.scratch) < len(frame)-len(frame)/32
	if hasData {
		c.note(len(frame), time.Since(start), shrank)
	}
	if !shrank {
		return nil
	}
	return slices.Clone(c.scratch)
}

func (c *compressor) worthTrying(pathRate float64) bool {
	if c.resting > 0 {
		c.resting--
		return false
	}
	// The guess counts as one frame. Measures fade while none is made, so that a slow spell is not for ever.
	const decay = 0.98
	c.bytes, c.seconds = decay*c.bytes, decay*c.seconds
	return (c.bytes+FrameSize)/(c.seconds+FrameSize/firstSpeed) > headroom*pathRate
}

func (c *compressor) note(bytes int, took time.Duration, shrank bool) {
	if shrank {
		c.bytes, c.seconds, c.rest = c.bytes+float64(bytes), c.seconds+took.Seconds(), 0
	} else {
		c.resting, c.rest = c.rest, min(maxRest, 2*c.rest+1)
	}
}

// A decompressor never makes more than a frame can hold.
type decompressor struct {
	decoder *zstd.Decoder // nil until it is needed
	buffer  []byte
}

// decompress returns bytes that are good until the next call.
func (d *decompressor) decompress(body []byte) ([]byte, error) {
	if d.decoder == nil {
		d.decoder, _ = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true),
			zstd.WithDecoderMaxWindow(FrameSize)) // fails only for wrong options
		d.buffer = make([]byte, 0, FrameSize)
	}
	records, err := d.decoder.DecodeAll(body, d.buffer)
	if err != nil {
		return nil, Violation("a compressed frame is malformed or too large")
	}
	return records, nil
}

package video

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/harness"
)

// Frozen is the time, in seconds, for which an Encoder's pictures were not clean.
const Frozen = "frozen_s"

const (
	// smallScene is like scene, and light enough to encode as it plays. It is sharp, so that it can use any rate here.
	smallScene = "mandelbrot=s=960x540:r=30:end_pts=1:start_scale=0.02:end_scale=0.02:maxiter=256,trim=end_frame=1," +
		"format=yuv420p,loop=-1:1,settb=1/30,setpts=N," +
		"rotate=a=0.15*sin(0.8*t):ow=720:oh=440,crop=640:360:40+40*sin(t):40+40*cos(1.3*t),setsar=1"
	// muxerOrigin is the timestamp that GStreamer's muxer gives the first picture.
	muxerOrigin = time.Hour
	// encoderStart covers the loading of Python and GStreamer.
	encoderStart = 2 * time.Second
)

// Encoder runs the manual's recipe, in which a gateway steers x264.
type Encoder struct {
	Gateways Gateways
	// Fixed, in kbit/s, is a rate for x264 to keep. It then hears nothing of the gateway.
	Fixed int
}

func rawClip(length time.Duration) clip {
	pictures := strconv.Itoa(int(length * perSecond / time.Second))
	return clip{source: newProduct("y4m", "-f", "lavfi", "-i", smallScene, "-frames:v", pictures, "-f", "yuv4mpegpipe"), origin: muxerOrigin}
}

func recipe(ctx context.Context, arguments ...string) (*exec.Cmd, error) {
	source, err := cache.SourceDir(ctx)
	return exec.CommandContext(ctx, filepath.Join(source, "examples/steer/steer.py"), arguments...), err
}

// Prepare implements harness.Preparer.
func (e Encoder) Prepare(ctx context.Context, length time.Duration) error {
	help, err := recipe(ctx, "--help")
	if err != nil {
		return err
	}
	if help.Run() != nil {
		return fmt.Errorf("%w: GStreamer's Python bindings are not installed", harness.ErrSkip)
	}
	return prepare(ctx, rawClip(length), e.Gateways)
}

// Send implements harness.Workload.
func (e Encoder) Send(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	x264, err := recipe(ctx, "--video", "filesrc location="+rawClip(run.Time).source.path+" ! y4mdec", "--port", strconv.Itoa(inputPort))
	if err != nil {
		return nil, err
	}
	reports, err := x264.StdinPipe()
	if err != nil {
		return nil, err
	}
	command := vrpCommand(ctx, append(e.Gateways.sendArguments(loopback(inputPort), run.Peers[0]), "--json", "--interval", "100ms")...)
	command.Stdout, x264.Stderr = reports, os.Stderr
	if e.Fixed > 0 {
		command.Stdout, x264.Args = io.Discard, append(x264.Args, "--start", strconv.Itoa(e.Fixed))
	}
	gateway, err := startListener(command)
	if err != nil {
		return nil, err
	}
	defer gateway.stop()
	run.Begin()
	if err := x264.Run(); err != nil {
		return nil, fmt.Errorf("the recipe: %w", err)
	}
	<-ctx.Done()
	return nil, nil
}

// Receive implements harness.Workload.
func (e Encoder) Receive(ctx context.Context, run *harness.Run) (harness.Metrics, error) {
	output, err := listen(ctx, run, e.Gateways, encoderStart+run.Time+drain)
	if err != nil {
		return nil, err
	}
	shown, pictures := cleanPictures(output)
	if pictures == 0 {
		return nil, errors.New("no video came out")
	}
	psnr, err := rawClip(run.Time).psnrOf(ctx, shown)
	return harness.Metrics{
		PSNR: psnr, Frozen: run.Time.Seconds() - float64(pictures)/perSecond, Rate: 8e-6 * float64(len(shown)) / run.Time.Seconds(),
	}, err
}

// A received picture has the packets from its start to the next picture's.
type received struct {
	data []byte
	// delay is from its timestamp to its last packet.
	stamp, delay time.Duration
	key          bool
}

// cleanPictures leaves out each picture that is inTime behind the quickest, and all from there to a key frame.
// A gateway passes on only whole pictures that can be decoded, unless the path loses packets.
func cleanPictures(output []datagram) (stream []byte, count int) {
	pictures := []received{{delay: time.Hour}} // for what comes before the first
	for _, d := range output {
		for packet := range slices.Chunk(d.data, packetSize) {
			payload := packet[4:]
			if packet[3]&0x20 != 0 {
				payload = packet[5+int(packet[4]):]
			}
			video := pidOf(packet) == gstreamerVideoPID && len(payload) > 0
			if video && packet[1]&0x40 != 0 {
				b := payload[9:]
				ticks := int64(b[0]>>1&7)<<30 | int64(b[1])<<22 | int64(b[2]>>1)<<15 | int64(b[3])<<7 | int64(b[4]>>1)
				pictures = append(pictures, received{stamp: time.Duration(ticks) * time.Second / 90_000, key: packet[3]&0x20 != 0 && packet[4] > 0 && packet[5]&0x40 != 0})
			}
			last := &pictures[len(pictures)-1]
			last.data = append(last.data, packet...)
			if video && len(pictures) > 1 {
				last.delay = d.at - last.stamp
			}
		}
	}
	quickest := slices.MinFunc(pictures, func(a, b received) int { return cmp.Compare(a.delay, b.delay) }).delay
	stream, clean := pictures[0].data, false
	for _, p := range pictures[1:] {
		clean = (clean || p.key) && p.delay-quickest <= inTime
		if clean {
			stream, count = append(stream, p.data...), count+1
		}
	}
	return stream, count
}

const gstreamerVideoPID = 0x41

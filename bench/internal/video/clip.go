package video

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
)

const (
	perSecond = 30
	// scene is a camera that rolls and pans over a detailed still, so that every pixel moves by
	// fractions and no lost strip can be copied from the picture before. The blur sets how well it encodes.
	scene = "mandelbrot=s=1920x1080:r=30:end_pts=1:start_scale=0.02:end_scale=0.02:maxiter=256,trim=end_frame=1," +
		"format=yuv420p,gblur=sigma=2.5,loop=-1:1,settb=1/30,setpts=N," +
		"rotate=a=0.15*sin(0.8*t):ow=1440:oh=880,crop=1280:720:80+80*sin(t):80+80*cos(1.3*t)"
	// encoder asks for more quality than the rate allows, so that the rate is always filled.
	encoder = "-c:v libx264 -preset veryfast -tune zerolatency -threads 1 -g 30 -sc_threshold 0 -crf 1 -maxrate 6M -bufsize 400k"
	// comparison lays the decoded pictures on the source's timeline, repeating one where the next is missing.
	comparison = "[0:v]settb=1/30,setpts=N[source];[1:v]setpts=PTS-%g/TB,fps=30:start_time=0[decoded];[source][decoded]psnr"
)

// A clip is the source pictures, kept losslessly, and the stream made of them.
type clip struct {
	source, stream product
	origin         time.Duration // the stream's first timestamp
}

// A product is a file that ffmpeg makes. It is named after its recipe, so it is never stale.
type product struct {
	path   string
	recipe []string
}

func newProduct(extension string, recipe ...string) product {
	sum := sha256.Sum256([]byte(strings.Join(recipe, " ")))
	return product{filepath.Join(cache.Dir(), fmt.Sprintf("%x.%s", sum[:8], extension)), recipe}
}

func newClip(length time.Duration, sliceSize int) clip {
	pictures := strconv.Itoa(int(length * perSecond / time.Second))
	source := newProduct("nut", "-f", "lavfi", "-i", scene, "-frames:v", pictures, "-c:v", "libx264", "-preset", "ultrafast", "-qp", "0", "-f", "nut")
	// Without a mux delay, timestamps start at zero, as the comparison expects.
	options := fmt.Sprintf("%s -x264-params slice-max-size=%d -muxdelay 0 -f mpegts", encoder, sliceSize)
	return clip{source: source, stream: newProduct("ts", append([]string{"-i", source.path}, strings.Fields(options)...)...)}
}

func (p product) ensure(ctx context.Context) error {
	if _, err := os.Stat(p.path); err == nil {
		return nil
	}
	fmt.Fprintln(os.Stderr, "generating", p.path)
	partial := fmt.Sprintf("%s.%d", p.path, os.Getpid())
	defer func() { _ = os.Remove(partial) }()
	if _, err := ffmpeg(ctx, append(p.recipe, partial)...); err != nil {
		return err
	}
	return os.Rename(partial, p.path)
}

// psnr decodes a stream and compares its luma with the source's.
func (c clip) psnr(ctx context.Context, stream string) (float64, error) {
	// Concealment differs from run to run if the decoder has threads.
	log, err := ffmpeg(ctx, "-copyts", "-i", c.source.path, "-threads", "1", "-f", "mpegts", "-i", stream,
		"-lavfi", fmt.Sprintf(comparison, c.origin.Seconds()), "-max_error_rate", "1", "-f", "null", "-")
	if err != nil {
		return 0, err
	}
	figure := regexp.MustCompile(`PSNR y:([0-9.]+)`).FindStringSubmatch(log)
	if figure == nil {
		return 0, fmt.Errorf("ffmpeg gave no PSNR: %s", tail(log))
	}
	return strconv.ParseFloat(figure[1], 64)
}

func (c clip) psnrOf(ctx context.Context, stream []byte) (float64, error) {
	path := fmt.Sprintf("%s.received.%d", c.source.path, os.Getpid())
	defer func() { _ = os.Remove(path) }()
	if err := os.WriteFile(path, stream, 0o600); err != nil {
		return 0, err
	}
	return c.psnr(ctx, path)
}

func ffmpeg(ctx context.Context, arguments ...string) (log string, err error) {
	output, err := exec.CommandContext(ctx, "ffmpeg", append([]string{"-nostdin", "-nostats", "-y"}, arguments...)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("ffmpeg: %w: %s", err, tail(string(output)))
	}
	return string(output), nil
}

func tail(log string) string { return log[max(len(log)-400, 0):] }

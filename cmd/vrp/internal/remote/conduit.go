package remote

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
)

// banner is the far side's first word, and the same in every version and command.
// A shell's start-up files may print something before it.
const banner = "vrp-cp %d\n"

var bannerLine = regexp.MustCompile(`vrp-cp (\d{1,3})\n$`)

// versionError is worded for the user, who is at the near side.
func versionError(near, far int) error {
	return fmt.Errorf("its vrp speaks version %d of the protocol, and this one version %d; install the same release on both machines", far, near)
}

const (
	maxNoise   = 1 << 20
	maxMessage = 64 << 20
)

// A conduit is the ssh connection. A message is its kind, its length in 4 bytes, and its body.
type conduit struct {
	in     *bufio.Reader
	outbox chan []byte
	closed chan struct{}
}

// newConduit writes in the background, since nothing can interrupt a write to standard output.
func newConduit(in io.Reader, out io.Writer) *conduit {
	c := &conduit{in: bufio.NewReaderSize(in, 64<<10), outbox: make(chan []byte, 4), closed: make(chan struct{})}
	go func() {
		for {
			select {
			case bytes := <-c.outbox:
				_, _ = out.Write(bytes) // the reader finds out that the connection is gone
			case <-c.closed:
				return
			}
		}
	}()
	return c
}

func (c *conduit) close() { close(c.closed) }

func framed(kind messageKind, body []byte) []byte {
	return append(binary.BigEndian.AppendUint32(append(make([]byte, 0, 5+len(body)), byte(kind)), uint32(len(body))), body...)
}

func encode[M message](kind messageKind, m M) []byte {
	body, _ := json.Marshal(m) // these types always can be
	return framed(kind, body)
}

// send gives up when stop closes.
func (c *conduit) send(stop <-chan struct{}, bytes []byte) {
	select {
	case c.outbox <- bytes:
	case <-stop:
	case <-c.closed:
	}
}

// skipToBanner returns the far side's version.
func (c *conduit) skipToBanner() (int, error) {
	for skipped := 0; skipped < maxNoise; {
		line, err := c.in.ReadSlice('\n')
		if match := bannerLine.FindSubmatch(line); match != nil {
			return strconv.Atoi(string(match[1]))
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return 0, err
		}
		skipped += len(line)
	}
	return 0, errors.New("what answers there is not vrp")
}

func (c *conduit) read() (messageKind, []byte, error) {
	var header [5]byte
	if _, err := io.ReadFull(c.in, header[:]); err != nil {
		return 0, nil, err
	}
	size := binary.BigEndian.Uint32(header[1:])
	if size > maxMessage {
		return 0, nil, errors.New("a message through ssh is garbled")
	}
	body := make([]byte, size)
	_, err := io.ReadFull(c.in, body)
	return messageKind(header[0]), body, err
}

func expect[M message](c *conduit, want messageKind) (m M, err error) {
	kind, body, err := c.read()
	switch {
	case err != nil:
		return m, err
	case kind != want:
		return m, fmt.Errorf("a message of kind %q came through ssh, where %q was due", kind, want)
	}
	err = json.Unmarshal(body, &m)
	return m, err
}

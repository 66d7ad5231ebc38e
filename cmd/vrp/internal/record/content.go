package record

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode/utf8"

	"github.com/vrp/vrp/media"
)

// isRecording reports whether content begins with packets. A power cut can leave zeros in place of any of them, or of all.
func isRecording(content io.Reader) (bool, error) {
	const syncByte, enough, mostZeros = 0x47, 16, 64 << 20
	reader, buffer := bufio.NewReader(content), make([]byte, media.PacketSize)
	packets, blank := 0, true
	for range mostZeros / media.PacketSize {
		n, err := io.ReadFull(reader, buffer)
		switch packet := buffer[:n]; {
		case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return false, err
		case n == 0 || packets == enough:
			return packets > 0 || blank, nil
		case packet[0] == 0:
			blank = blank && len(bytes.Trim(packet, "\x00\xff")) == 0
		case packet[0] != syncByte:
			return false, nil
		default:
			blank = false
			if text := utf8.Valid(packet) && !bytes.Contains(packet, []byte{0}); n == media.PacketSize && !text { // the sync byte is a G
				packets++
			}
		}
	}
	return packets > 0, nil
}

package protocol

import (
	"crypto/sha256"
	"encoding/hex"
	"io/fs"
	"strconv"
	"strings"

	"github.com/vrp/vrp/internal/files/folder"
)

// A Tag stands for some values: it is the start of their SHA-256.
type Tag [16]byte

// TagOf takes strings that hold no NUL, but for the last.
func TagOf(parts ...string) Tag {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return Tag(sum[:len(Tag{})])
}

func (t Tag) String() string { return hex.EncodeToString(t[:]) }

// StampOf returns a tag that changes whenever the file does. The device is left out, since its
// number may change when the machine restarts.
func StampOf(info fs.FileInfo) Tag {
	node := folder.InodeOf(info)
	text := make([]byte, 0, 96)
	for _, n := range []int64{info.Size(), info.ModTime().UnixNano(), node.Changed} {
		text = append(strconv.AppendInt(text, n, 10), ' ')
	}
	sum := sha256.Sum256(strconv.AppendUint(text, node.Number, 10))
	return Tag(sum[:len(Tag{})])
}

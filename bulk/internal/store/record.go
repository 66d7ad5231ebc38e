package store

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

const (
	resumeMagic   = "vrp-part"
	resumeVersion = 1
	// maxResumeRecord is far more than the state of SHA-256 takes.
	maxResumeRecord = 4096
)

// A checkpoint is a start of a file that has been verified.
type checkpoint struct {
	offset int64
	state  string // of SHA-256
}

// A resumeRecord says how much of a part is on the disk, and of which source.
type resumeRecord struct {
	size  int64
	stamp protocol.Tag
	checkpoint
}

// A recordHead is the stored form of all that comes before the state. A CRC follows that.
type recordHead struct {
	Magic     [len(resumeMagic)]byte
	Version   uint16
	Size      int64
	Stamp     protocol.Tag
	Offset    int64
	StateSize uint16
}

func (r resumeRecord) encode() []byte {
	head := recordHead{[len(resumeMagic)]byte([]byte(resumeMagic)), resumeVersion, r.size, r.stamp, r.offset, uint16(len(r.state))}
	data, _ := binary.Append(nil, binary.BigEndian, head) // its size is fixed
	data = append(data, r.state...)
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

func parseResumeRecord(data []byte) (r resumeRecord, ok bool) {
	var head recordHead
	start, err := binary.Decode(data, binary.BigEndian, &head)
	end := start + int(head.StateSize)
	if err != nil || string(head.Magic[:]) != resumeMagic || head.Version != resumeVersion || len(data) < end+crc32.Size {
		return r, false
	}
	r = resumeRecord{head.Size, head.Stamp, checkpoint{head.Offset, string(data[start:end])}}
	return r, binary.BigEndian.Uint32(data[end:]) == crc32.ChecksumIEEE(data[:end]) && 0 <= r.offset && r.offset <= r.size
}

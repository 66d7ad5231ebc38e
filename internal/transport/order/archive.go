package order

import (
	"encoding/binary"
	"slices"
)

// An archive holds positions in pages, by the high byte of the channel. An entry is the low byte,
// a varint of Next<<1, and, if that varint's low bit is set, one of Skipped.
type archive struct {
	pages map[uint8][]byte
}

// put adds a channel that the archive does not have.
func (a *archive) put(channel uint16, p Position) {
	if p == (Position{}) {
		return
	}
	if a.pages == nil {
		a.pages = map[uint8][]byte{}
	}
	page := binary.AppendUvarint(append(a.pages[uint8(channel>>8)], uint8(channel)), p.Next<<1|min(p.Skipped, 1))
	if p.Skipped > 0 {
		page = binary.AppendUvarint(page, p.Skipped)
	}
	a.pages[uint8(channel>>8)] = page
}

// take removes a channel and returns its position, which is zero if it had none.
func (a *archive) take(channel uint16) Position {
	p, start, end := a.find(channel)
	if end > 0 {
		a.pages[uint8(channel>>8)] = slices.Delete(a.pages[uint8(channel>>8)], start, end)
	}
	return p
}

func (a *archive) has(channel uint16) bool {
	_, _, end := a.find(channel)
	return end > 0
}

// find returns a channel's entry and where it lies in its page, or zeros.
func (a *archive) find(channel uint16) (p Position, start, end int) {
	page := a.pages[uint8(channel>>8)]
	for ; start < len(page); start = end {
		p, end = entryAt(page, start)
		if page[start] == uint8(channel) {
			return p, start, end
		}
	}
	return Position{}, 0, 0
}

func entryAt(page []byte, start int) (p Position, end int) {
	next, size := binary.Uvarint(page[start+1:])
	p, end = Position{Next: next >> 1}, start+1+size
	if next&1 != 0 {
		p.Skipped, size = binary.Uvarint(page[end:])
		end += size
	}
	return p, end
}

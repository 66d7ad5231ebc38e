package plant

import (
	"bytes"

	"github.com/vrp/vrp/media"
)

const syncByte = 0x47

// continuity estimates the loss of plain datagrams, which have no numbers, from the counters of their TS packets
// (ISO/IEC 13818-1, 2.4.3.3). Those wrap at 16, so a long gap is counted short.
type continuity struct {
	datagrams, bytes int64
	missing          int64 // TS packets
	rest             []byte
	next             [1 << 13]uint8 // for each PID: 0, or the expected counter with bit 4 set
}

func (c *continuity) counts() Counts {
	if c.missing == 0 {
		return Counts{Received: c.datagrams}
	}
	size := max(1, c.bytes/c.datagrams)
	return Counts{Received: c.datagrams, Lost: max(1, (c.missing*media.PacketSize+size/2)/size)}
}

func (c *continuity) follow(datagram []byte) {
	c.datagrams++
	c.bytes += int64(len(datagram))
	c.rest = append(c.rest, datagram...)
	data := c.rest
	// A datagram may end anywhere in a packet. The sync bytes of the next two show where one begins.
	for len(data) > 2*204 {
		size := 0
		for _, n := range []int{204, 192, media.PacketSize} {
			if data[0] == syncByte && data[n] == syncByte && data[2*n] == syncByte {
				size = n
			}
		}
		if size > 0 {
			c.check(data)
		} else if at := bytes.IndexByte(data[1:], syncByte); at >= 0 {
			size = 1 + at
		} else {
			size = len(data)
		}
		data = data[size:]
	}
	c.rest = append(c.rest[:0], data...)
}

func (c *continuity) check(packet []byte) {
	const nullPID, seen, mask = 0x1FFF, 0x10, 0x0F
	pid, counter := int(packet[1]&0x1F)<<8|int(packet[2]), packet[3]&mask
	if announced := packet[3]&0x20 != 0 && packet[4] > 0 && packet[5]&0x80 != 0; announced {
		c.next[pid] = 0
	}
	if hasPayload := packet[3]&0x10 != 0; !hasPayload || pid == nullPID {
		return
	}
	// A packet may be sent twice, which looks like a gap of 15.
	if gap := (counter - c.next[pid]) & mask; c.next[pid] != 0 && gap != mask {
		c.missing += int64(gap)
	}
	c.next[pid] = seen | (counter+1)&mask
}

package media

import "bytes"

// syncRun is how many headers in a row show where packets start. Random bytes pass for four
// about once in 14 GB.
const syncRun = 4

// Packets may be stored with more bytes between them: a timestamp before each, as in .m2ts files, or parity after each, as in DVB.
const (
	stampedSize, stampSize = 192, 4
	protectedSize          = 204
)

// An aligner finds packets in bytes that come in pieces of any size, with junk among them.
type aligner struct {
	buffer  []byte
	start   int // of what has not been taken
	stride  int // from one packet to the next, or zero amid junk
	owed    int // bytes still to pass over before the next packet
	seen    [nullPID + 1]bool
	skipped int64
	// junkRun is the part of skipped since the last packet.
	junkRun int64
}

type verdict int

const (
	no verdict = iota
	yes
	undecided
)

func (a *aligner) add(data []byte) {
	a.buffer, a.start = append(a.buffer[:copy(a.buffer, a.buffer[a.start:])], data...), 0
}

// next returns a packet that is valid until the next add, or nil. If paused is set, it judges by
// the bytes that it has rather than wait for more.
func (a *aligner) next(paused bool) packet {
	for {
		passed := min(a.owed, len(a.buffer)-a.start)
		a.start, a.owed = a.start+passed, a.owed-passed
		rest := a.buffer[a.start:]
		junk := bytes.IndexByte(rest, syncByte)
		if junk < 0 {
			junk = len(rest)
		}
		if junk > 0 {
			a.skip(junk)
			continue
		}
		switch a.judge(rest, paused) {
		case yes:
			p := packet(rest[:PacketSize])
			if a.stride == stampedSize {
				a.skipped -= min(a.junkRun, stampSize)
			}
			a.start, a.owed, a.junkRun, a.seen[p.pid()] = a.start+PacketSize, a.stride-PacketSize, 0, true
			return p
		case no:
			a.skip(1)
		case undecided:
			return nil
		}
	}
}

func (a *aligner) skip(n int) {
	a.start, a.skipped, a.junkRun, a.stride = a.start+n, a.skipped+int64(n), a.junkRun+int64(n), 0
}

// judge says whether data, which starts with a sync byte, starts with a packet.
func (a *aligner) judge(data []byte, paused bool) verdict {
	switch {
	case len(data) < PacketSize:
		return undecided
	case !packet(data).plausible():
		return no
	case a.stride == 0:
		// Amid junk, ending with the input proves little.
		return a.lock(data, paused && (a.skipped <= stampSize || a.seen[packet(data).pid()]))
	case len(data) <= a.stride || data[a.stride] == syncByte:
		return yes
	}
	if a.lock(data, false) == yes { // a source with packets of another size has taken over
		return yes
	}
	// Either junk follows, or a source stopped within this packet and another has started.
	for i := 1; i < PacketSize; i++ {
		if data[i] != syncByte {
			continue
		}
		if run := startsRun(data[i:], a.stride, paused); run == yes {
			return no
		} else if run == undecided && !paused {
			return undecided
		}
	}
	if !a.seen[packet(data).pid()] {
		return no
	}
	return yes
}

// lock finds the stride of a run that starts with data.
func (a *aligner) lock(data []byte, paused bool) verdict {
	for _, stride := range []int{PacketSize, stampedSize, protectedSize} {
		switch startsRun(data, stride, paused) {
		case no:
		case undecided:
			return undecided
		default:
			if stride == stampedSize { // the timestamps may start with a sync byte
				if later := startsRun(data[stampSize:], stride, paused); later == yes {
					return no
				} else if later == undecided && !paused {
					return undecided
				}
			}
			a.stride = stride
			return yes
		}
	}
	return no
}

func startsRun(data []byte, stride int, paused bool) verdict {
	const headerSize = 4
	for at := 0; at < syncRun*stride; at += stride {
		switch {
		case paused && (at == len(data) || stride == stampedSize && at == len(data)+stampSize): // a short run, but it ends exactly where the input does
			return yes
		case at+headerSize > len(data):
			return undecided
		case !packet(data[at:]).plausible():
			return no
		}
	}
	return yes
}

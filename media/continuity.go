package media

// continuity keeps the counters of video streams true where packets have been added or left out on purpose.
// Real losses stay visible.
type continuity struct {
	streams map[uint16]*videoStream
	// disturbed says that PCRs have been moved out of their packets. Until then no byte is changed.
	disturbed bool
}

type videoStream struct {
	counter   byte // of its last packet with a payload
	unbounded bool
}

// follow takes each chunk on its way out, and may change it.
func (k *continuity) follow(c Chunk) {
	if k.streams == nil {
		k.streams = map[uint16]*videoStream{}
	}
	for p, r := range c.packets {
		stream := k.streams[p.pid()]
		switch {
		case r.video && stream == nil:
			k.streams[p.pid()] = &videoStream{p.counter(), p.startsUnbounded()}
		case r.video:
			stream.counter, stream.unbounded = p.counter(), p.startsUnbounded() || stream.unbounded && !p.startsUnit()
		case stream != nil && k.disturbed && !p.hasPayload():
			p.setCounter(stream.counter)
		}
	}
}

// bridge hides the gap that unused pictures have left before c's. A demuxer would otherwise take the picture
// before them for damaged. It fills the gap with zeros, which every codec allows before a start code.
func (k *continuity) bridge(c Chunk) Chunk {
	stream := k.streams[c.picturePID]
	if !c.Picture || stream == nil || !stream.unbounded {
		return c
	}
	bridged, done := c, false
	bridged.Data, bridged.roles = nil, nil
	for p, r := range c.packets {
		if r.video && p.pid() == c.picturePID && !done {
			done = true
			for counter := stream.counter + 1; counter&0x0F != p.counter(); counter++ {
				bridged.add(p.stuffed(1, counter), role{video: true})
			}
		}
		bridged.add(p, r)
	}
	return bridged
}

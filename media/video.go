package media

// A codec is a PMT's stream type.
type codec byte

const (
	mpeg1 codec = 0x01
	mpeg2 codec = 0x02
	h264  codec = 0x1B
	h265  codec = 0x24
)

func (c codec) parsed() bool { return c == mpeg1 || c == mpeg2 || c == h264 || c == h265 }

// A unit is a kind of NAL unit.
type unit int

const (
	otherUnit unit = iota // such as a parameter set
	slice
	keySlice
	filler
)

// classify reads the first byte of a NAL unit, by table 7-1 of H.264 or of H.265. No part of MPEG-2 may be lost.
func (c codec) classify(header byte) unit {
	if c == mpeg1 || c == mpeg2 {
		return otherUnit
	}
	if c == h264 {
		switch kind := header & 0x1F; {
		case kind == 5:
			return keySlice
		case kind >= 1 && kind <= 4:
			return slice
		case kind == 12:
			return filler
		}
		return otherUnit
	}
	switch kind := header >> 1 & 0x3F; {
	case kind >= 16 && kind <= 23:
		return keySlice
	case kind < 32:
		return slice
	case kind == 38:
		return filler
	}
	return otherUnit
}

// A picture follows one PES packet of video through the transport packets that carry it.
// The zero value, for a picture that is joined midway, finds nothing expendable before a slice starts.
type picture struct {
	key, keyFollows bool
	scrambled       bool // from some point on, so that its units cannot be told apart

	headerRead, headerSize int
	zeros                  int  // just seen, of what may be the start code 00 00 01
	unitFollows            bool // a start code has just ended
	current                unit
	references             references
}

// startPicture takes the stream's previous picture, or nil.
func startPicture(p packet, previous *picture) *picture {
	// The flag also marks the key frames that no NAL type gives away, such as those of an open GOP.
	v := &picture{key: p.randomAccess(), headerSize: pesFixedSize}
	if previous != nil {
		v.key, v.references.topLayer = v.key || previous.keyFollows, previous.references.topLayer
	}
	return v
}

func (v *picture) disposable() bool { return !v.key && !v.scrambled && v.references.disposable() }

// read takes the next packet and reports whether a decoder can get by without its payload.
func (v *picture) read(c codec, p packet) (expendable bool) {
	v.scrambled = v.scrambled || p.scrambled()
	expendable = v.current != otherUnit
	for _, b := range p.payload() {
		switch {
		case v.scrambled:
			return false
		case v.headerRead < v.headerSize:
			v.scrambled = v.headerRead == pesFlagsAt && b&pesScrambling != 0
			v.headerRead++
			if v.headerRead == pesFixedSize {
				v.headerSize += int(b)
			}
		case v.unitFollows:
			v.current, v.unitFollows = c.classify(b), false
			v.references.startUnit(c, b)
			v.key = v.key || v.current == keySlice
			expendable = expendable && v.current != otherUnit
		default:
			if escape := b == 3 && v.zeros >= 2; v.references.expects != nothing && !escape {
				v.references.read(b)
			}
			v.unitFollows = b == 1 && v.zeros >= 2
			v.zeros++
			if b != 0 {
				v.zeros = 0
			}
		}
	}
	v.key = v.key || v.references.entryPoint
	// A start code that is cut by the packet's end may belong to a parameter set.
	return expendable && !v.key && !v.unitFollows && v.zeros == 0
}

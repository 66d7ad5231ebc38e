package media

// references reads the headers within a picture, to learn whether a decoder can start from it
// and whether other pictures refer to it.
type references struct {
	// entryPoint is an MPEG-2 sequence header, or a recovery point of H.264 or H.265.
	entryPoint     bool
	unused, needed bool // some part of the picture is
	// topLayer is H.265's highest temporal layer so far. Only there does a picture that its own layer ignores go unused.
	topLayer byte

	expects     field
	value, skip int
}

// A field is what the next byte of a unit is.
type field int

const (
	nothing field = iota
	mpegReference
	mpegPictureType
	layerOfReference
	layerOfNonReference
	layerOfSEI
	seiType
	seiSize
	seiPayload
)

func (r *references) disposable() bool { return r.unused && !r.needed }

// startUnit takes the byte after a start code.
func (r *references) startUnit(c codec, header byte) {
	r.expects, r.value = nothing, 0
	switch c {
	case h264:
		r.startH264(header&0x1F, header&0x60 != 0)
	case h265:
		r.startH265(header >> 1 & 0x3F)
	default:
		const pictureHeader, sequenceHeader = 0x00, 0xB3 // table 6-1 of H.262
		r.entryPoint = r.entryPoint || header == sequenceHeader
		if header == pictureHeader {
			r.expects = mpegReference
		}
	}
}

// Parameter sets count as references too (H.264, section 7.4.1).
func (r *references) startH264(kind byte, reference bool) {
	const sei = 6
	switch {
	case reference:
		r.needed = true
	case kind == sei:
		r.expects = seiType
	case h264.classify(kind) == slice:
		r.unused = true
	}
}

func (r *references) startH265(kind byte) {
	const lastNonReference, lastParameterSet, sei = 14, 34, 39
	switch {
	case kind <= lastNonReference && kind%2 == 0:
		r.expects = layerOfNonReference
	case kind <= lastParameterSet:
		r.expects = layerOfReference
	case kind == sei:
		r.expects = layerOfSEI
	}
}

// read takes a further byte of the unit, but no byte that only escapes a start code.
func (r *references) read(b byte) {
	switch r.expects {
	case mpegReference:
		r.expects = mpegPictureType
	case mpegPictureType:
		const bidirectional = 3
		r.note(b>>3&7 == bidirectional)
	case layerOfReference, layerOfNonReference:
		r.topLayer = max(r.topLayer, b&7)
		r.note(r.expects == layerOfNonReference && b&7 == r.topLayer)
	case layerOfSEI:
		r.expects = seiType
	default:
		r.readSEI(b)
	}
}

func (r *references) note(unused bool) {
	r.unused, r.needed, r.expects = r.unused || unused, r.needed || !unused, nothing
}

// readSEI follows messages of a type, a size and a payload. Each number is a sum of bytes, of which all but the last are 255.
func (r *references) readSEI(b byte) {
	const recoveryPoint = 6
	if r.expects == seiPayload {
		r.skip--
	} else {
		r.value += int(b)
		if b == 0xFF {
			return
		}
		if r.expects == seiType {
			r.entryPoint = r.entryPoint || r.value == recoveryPoint
			r.expects, r.value = seiSize, 0
			return
		}
		r.expects, r.skip, r.value = seiPayload, r.value, 0
	}
	if r.skip == 0 {
		r.expects = seiType
	}
}

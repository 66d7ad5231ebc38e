package spread

import (
	"slices"
	"unsafe"
)

type direction bool

const toSlots, toRecords direction = true, false

// move copies records to their slots, or back. Common small sizes have code of their own, since a call to copy
// would cost several times what the move does.
func move(records, slots []byte, size int, d direction) {
	switch size {
	case 1:
		moveAs(records, slots, d)
	case 2:
		moveBytesAs[[2]byte](records, slots, d)
	case 3:
		moveBytesAs[[3]byte](records, slots, d)
	case 4:
		moveBytesAs[[4]byte](records, slots, d)
	case 6:
		moveBytesAs[[6]byte](records, slots, d)
	case 8:
		moveBytesAs[[8]byte](records, slots, d)
	case 12:
		moveBytesAs[[12]byte](records, slots, d)
	case 16:
		moveBytesAs[[16]byte](records, slots, d)
	default:
		moveAnySize(records, slots, size, d)
	}
}

func moveAnySize(records, slots []byte, size int, d direction) {
	deal(len(records)/size, func(first, rank int, bases []int) {
		for i, base := range bases {
			record, slot := records[(first+i)*size:][:size], slots[(base+rank)*size:][:size]
			if d == toSlots {
				copy(slot, record)
			} else {
				copy(record, slot)
			}
		}
	})
}

// moveBytesAs takes an array of bytes for R, which needs no alignment.
func moveBytesAs[R any](records, slots []byte, d direction) {
	view := func(b []byte) []R {
		return unsafe.Slice((*R)(unsafe.Pointer(unsafe.SliceData(b))), len(b)/int(unsafe.Sizeof(*new(R))))
	}
	if len(records) > 0 {
		moveAs(view(records), view(slots), d)
	}
}

func moveAs[R any](records, slots []R, d direction) {
	deal(len(records), func(first, rank int, bases []int) {
		block, slots := records[first:][:len(bases)], slots
		if d == toSlots {
			for i, base := range bases {
				slots[base+rank] = block[i]
			}
			return
		}
		for i, base := range bases {
			block[i] = slots[base+rank]
		}
	})
}

// apart returns src, or a copy if writing to dst would change it.
func apart(src, dst []byte) []byte {
	from, to := uintptr(unsafe.Pointer(unsafe.SliceData(src))), uintptr(unsafe.Pointer(unsafe.SliceData(dst)))
	if from < to+uintptr(len(dst)) && to < from+uintptr(len(src)) {
		return slices.Clone(src)
	}
	return src
}

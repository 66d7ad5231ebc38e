package bulk

// hardLinks remembers the files that have further names, until the walk has met them all.
type hardLinks struct {
	awaited map[fileID]awaitedFile
	// parted holds the first names that were found to lead to another file by the time they were read.
	parted map[string]bool
}

type fileID struct{ device, number uint64 }

type awaitedFile struct {
	firstName string
	namesLeft uint64
}

// firstName returns the name under which a file was offered before, or nothing.
func (h *hardLinks) firstName(o *origin) string {
	id := fileID{o.node.Device, o.node.Number}
	file, met := h.awaited[id]
	switch {
	case h.awaited == nil:
		h.awaited = map[fileID]awaitedFile{}
		fallthrough
	case !met:
		h.awaited[id] = awaitedFile{o.name, o.node.Names - 1}
	case file.namesLeft > 1:
		h.awaited[id] = awaitedFile{file.firstName, file.namesLeft - 1}
	default:
		delete(h.awaited, id)
	}
	return file.firstName
}

func (h *hardLinks) part(firstName string) {
	if h.parted == nil {
		h.parted = map[string]bool{}
	}
	h.parted[firstName] = true
}

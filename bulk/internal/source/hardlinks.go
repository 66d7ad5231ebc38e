package source

// HardLinks remembers the files that have further names, until the walk has met them all.
type HardLinks struct {
	awaited map[fileID]awaitedFile
	// Parted holds the first names that were found to lead to another file by the time they were read.
	Parted map[string]bool
}

type fileID struct{ device, number uint64 }

type awaitedFile struct {
	firstName string
	namesLeft uint64
}

// FirstName returns the name under which a file was offered before, or nothing.
func (h *HardLinks) FirstName(o *Origin) string {
	id := fileID{o.Node.Device, o.Node.Number}
	file, met := h.awaited[id]
	switch {
	case h.awaited == nil:
		h.awaited = map[fileID]awaitedFile{}
		fallthrough
	case !met:
		h.awaited[id] = awaitedFile{o.Name, o.Node.Names - 1}
	case file.namesLeft > 1:
		h.awaited[id] = awaitedFile{file.firstName, file.namesLeft - 1}
	default:
		delete(h.awaited, id)
	}
	return file.firstName
}

// Part notes that a first name has come to lead to another file.
func (h *HardLinks) Part(firstName string) {
	if h.Parted == nil {
		h.Parted = map[string]bool{}
	}
	h.Parted[firstName] = true
}

package protocol

import "strings"

// A Status says what became of an entry that did not fail. The zero value is none yet.
type Status uint8

// The statuses.
const (
	Stored Status = iota + 1
	Present
	WouldStore
	Deleted
	WouldDelete
	WouldUpdate
	WouldMake
)

// Changes is a set of attributes.
type Changes uint8

// The attributes.
const (
	ChangedMode Changes = 1 << iota
	ChangedUser
	ChangedGroup
	ChangedTime
)

func (c Changes) String() string {
	var words []string
	for i, word := range [...]string{"mode", "owner", "group", "time"} {
		if c&(1<<i) != 0 {
			words = append(words, word)
		}
	}
	return strings.Join(words, ", ")
}

// An Outcome is how an entry ended.
type Outcome struct {
	Verdict Verdict
	Status  Status
	Changes Changes // of an entry whose bytes stay
	Size    int64
	Digest  []byte
	Warning error
	Err     error
}

// ImpliedStatus is for an entry whose store has set none.
func (o *Outcome) ImpliedStatus() Status {
	if o.Verdict == WantData {
		return Stored
	}
	return Present
}

// A Verdict answers an offer.
type Verdict uint8

// The verdicts.
const (
	WantData   Verdict = iota + 1
	WantDigest         // to compare with a file that exists
	WantNothing
)

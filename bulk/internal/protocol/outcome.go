package protocol

// A Status says what became of an entry that did not fail. The zero value is none yet.
type Status uint8

// The statuses.
const (
	Stored Status = iota + 1
	Present
	WouldStore
	Deleted
	WouldDelete
)

// An Outcome is how an entry ended.
type Outcome struct {
	Verdict Verdict
	Status  Status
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

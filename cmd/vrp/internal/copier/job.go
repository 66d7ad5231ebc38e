package copier

import (
	"encoding/base64"
	"time"
)

// rawText goes as base64, since JSON would spoil a name that is not UTF-8.
type rawText string

func (t rawText) MarshalText() ([]byte, error) {
	return base64.StdEncoding.AppendEncode(nil, []byte(t)), nil
}

func (t *rawText) UnmarshalText(text []byte) error {
	raw, err := base64.StdEncoding.AppendDecode(nil, text)
	*t = rawText(raw)
	return err
}

// Rules say what may be done to the destination. The first four are those of bulk.Destination.
type Rules struct {
	Delete    bool `json:"delete"`
	MaxDelete int  `json:"max_delete"`
	Modes     bool `json:"modes"`
	Owners    bool `json:"owners"`
	DryRun    bool `json:"dry_run"`
}

// A job is all that the far side may do. It has either Sources and a Target, or Items and a Destination.
type job struct {
	// Idle is how long the far side may go without a transfer before it takes us for gone.
	Idle time.Duration `json:"idle"`
	Rules
	// Expanded is set if the Destination has been through the user's own shell.
	Expanded bool `json:"expanded"`

	Sources     []rawText `json:"sources,omitempty"`
	Items       []item    `json:"items,omitempty"`
	Destination rawText   `json:"destination,omitempty"`
	Target      *target   `json:"target,omitempty"`
}

// An answer is what the far side has found: the Items of the Sources, or the Target of the Destination.
type answer struct {
	Items  []item `json:"items,omitempty"`
	Target target `json:"target"`
}

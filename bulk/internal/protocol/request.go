package protocol

import (
	"strings"

	"github.com/vrp/vrp/internal/files/exclude"
)

// MaxPatterns limits the patterns of a request, in bytes.
const MaxPatterns = 4 << 20

// AddRequest spreads the patterns over as many records as they need.
func (w *Writer) AddRequest(r Record) {
	for rest := r.Patterns; ; r = (Record{Kind: KindRules}) {
		n := min(len(rest), MaxText)
		r.Patterns, r.More, rest = rest[:n], n < len(rest), rest[n:]
		w.Add(r)
		if !r.More {
			return
		}
	}
}

// NextRequest is the counterpart of [Writer.AddRequest].
func (r *Reader) NextRequest() (Record, error) {
	request, err := r.Next()
	if err != nil {
		return request, err
	} else if request.Kind != KindRequest || request.Op < OpPush || request.Op > OpList {
		return request, Violation("the request is of no known kind")
	}
	patterns := []byte(request.Patterns)
	for more := request.More; more; {
		rules, err := r.Next()
		if err != nil {
			return request, err
		}
		patterns, more = append(patterns, rules.Patterns...), rules.More
		if rules.Kind != KindRules || len(patterns) > MaxPatterns {
			return request, Violation("the patterns do not end")
		}
	}
	request.Patterns = string(patterns)
	return request, nil
}

// Exclude returns the patterns of a request.
func (r *Record) Exclude() (exclude.List, error) {
	if r.Patterns == "" {
		return exclude.Parse(nil)
	}
	return exclude.Parse(strings.Split(r.Patterns, "\x00"))
}

package bulk

import (
	"strings"

	"github.com/vrp/vrp/internal/files/exclude"
	"github.com/vrp/vrp/internal/layer"
)

// Terms are what both sides of a transfer go by. The client sets them in its request.
type terms struct {
	job           tag
	maxRate       int64
	quick, dryRun bool
	patterns      string // joined by NUL
	exclude       exclude.List

	// A receiver takes the names that are within top, and that only covers.
	top  string
	only nameSet
}

func (c *Client) terms() (terms, error) {
	t := terms{maxRate: c.maxRate(), quick: c.Quick, dryRun: c.DryRun, patterns: strings.Join(c.Exclude, "\x00")}
	if len(t.patterns) > maxText {
		return t, layer.Invalid("Client.Exclude", "has %d bytes, and the most is %d", len(t.patterns), maxText)
	}
	var err error
	t.exclude, err = exclude.Parse(c.Exclude)
	if err != nil {
		return t, layer.Invalid("Client.Exclude", "is wrong: %v", err)
	}
	return t, nil
}

func (t terms) request(r record) record {
	r.patterns, r.quick, r.dryRun = t.patterns, t.quick, t.dryRun
	return r
}

func termsOf(request record) (t terms, err error) {
	t = terms{job: request.job, maxRate: request.maxRate, top: ".", quick: request.quick, dryRun: request.dryRun}
	if request.patterns != "" {
		t.exclude, err = exclude.Parse(strings.Split(request.patterns, "\x00"))
	}
	return t, err
}

func (t terms) admits(name string) bool { return within(name, t.top) && t.only.covers(name) }

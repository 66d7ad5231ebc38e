package bulk

import (
	"context"
	"errors"

	"github.com/vrp/vrp/internal/files/delta"
)

// A pipe is the sink for a Destination.Writer. Without one, it is for a dry run into a directory that is missing.
type pipe struct {
	Destination
	dryRun bool
	taken  bool
}

func (p *pipe) prepare(f *incoming) error {
	switch {
	case f.name == "." && f.typ == typeDirectory:
		return nil
	case p.Writer != nil && (p.taken || f.typ != typeFile && f.typ != typeStream):
		return about(f.name, errors.New("the destination takes a single file"))
	case p.dryRun:
		f.status = WouldStore
	default:
		f.verdict = wantData
	}
	p.taken = true
	return nil
}

func (p *pipe) write(_ *incoming, chunk []byte) error {
	_, err := p.Writer.Write(chunk)
	return err
}

func (p *pipe) skip(_ *incoming, length int64) error { return writeZeros(p.Writer, length) }

func (*pipe) revise(f *incoming, keep bool) error {
	if !keep && f.sum != nil && f.sum.size > 0 {
		return ErrChanged // what was written cannot be taken back
	}
	return nil
}

func (*pipe) survey(context.Context, *incoming) delta.Signature { return delta.Signature{} }
func (*pipe) open(*incoming) error                              { return nil }
func (*pipe) spare(string)                                      {}
func (*pipe) end(*incoming)                                     {}
func (*pipe) commit([]*incoming)                                {}
func (*pipe) drop(*incoming)                                    {}
func (*pipe) close(bool, func(string, outcome)) error           { return nil }

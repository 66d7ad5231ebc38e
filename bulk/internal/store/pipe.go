package store

import (
	"context"
	"errors"
	"io"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/internal/files/delta"
)

// A pipe is the sink for Options.Writer. Without one, it is for a dry run into a directory that is missing.
type pipe struct {
	writer io.Writer
	dryRun bool
	taken  bool
}

func (p *pipe) Prepare(f *Item) error {
	switch {
	case f.Type == protocol.TypeDirectory && p.writer == nil:
		f.Status = protocol.WouldMake
		return nil
	case f.Type == protocol.TypeDirectory && f.Name == ".":
		return nil
	case p.writer != nil && (p.taken || f.Type != protocol.TypeFile && f.Type != protocol.TypeStream):
		return protocol.About(f.Name, errors.New("the destination takes a single file"))
	case p.dryRun:
		f.Status = protocol.WouldStore
	default:
		f.Verdict = protocol.WantData
	}
	p.taken = true
	return nil
}

func (p *pipe) Write(_ *Item, chunk []byte) error {
	_, err := p.writer.Write(chunk)
	return err
}

func (p *pipe) Skip(_ *Item, length int64) error { return protocol.WriteZeros(p.writer, length) }

func (*pipe) Revise(f *Item, keep bool) error {
	if !keep && f.Sum != nil && f.Sum.Size > 0 {
		return protocol.ErrChanged // what was written cannot be taken back
	}
	return nil
}

func (*pipe) Survey(context.Context, *Item) delta.Signature { return delta.Signature{} }
func (*pipe) Open(*Item) error                              { return nil }
func (*pipe) Omit(string, error)                            {}
func (*pipe) End(*Item)                                     {}
func (*pipe) Detach(*Item)                                  {}
func (*pipe) Commit([]*Item, Report)                        {}
func (*pipe) Drop(*Item)                                    {}
func (*pipe) Close(bool, Report) (_, _ error)               { return nil, nil }

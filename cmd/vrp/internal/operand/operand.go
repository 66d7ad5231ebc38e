// Package operand makes sources of what a user names on a command line.
package operand

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/vrp/vrp/bulk"
)

// Source follows a link, and reads a pipe, such as the shell's <(command). An empty name is the path's last part.
// The notice is called once if a pipe keeps its reader waiting.
func Source(ctx context.Context, path, name string, notice func(text string)) bulk.Source {
	if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return Stream(ctx, &namedPipe{path: path, notice: notice}, cmp.Or(name, filepath.Base(path)))
	}
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			return bulk.Source{Path: target, Name: cmp.Or(name, filepath.Base(path))}
		}
	}
	return bulk.Source{Path: path, Name: name}
}

// IsStream reports whether a source can be read only once.
func IsStream(s bulk.Source) bool { return s.Reader != nil }

// Stream is for input from a program that the signal which ends ctx may end too.
func Stream(ctx context.Context, input io.Reader, name string) bulk.Source {
	return bulk.Source{Reader: signalAwareInput{ctx, input}, Name: name}
}

// quietWait is how long a pipe is waited for without a word.
const quietWait = 3 * time.Second

// A namedPipe is opened in its turn, since that waits for a writer.
type namedPipe struct {
	path   string
	file   *os.File
	notice func(text string)
	named  sync.Once
}

func (p *namedPipe) Read(b []byte) (n int, err error) {
	defer time.AfterFunc(quietWait, func() {
		p.named.Do(func() { p.notice(fmt.Sprintf("Waiting for a program to write to the pipe %q", p.path)) })
	}).Stop()
	if p.file == nil {
		p.file, err = os.Open(p.path)
		if err != nil {
			return 0, err
		}
	}
	n, err = p.file.Read(b)
	if err != nil {
		_ = p.file.Close()
	}
	return n, err
}

// signalLag is how long a signal may take to cancel the command's context.
const signalLag = 100 * time.Millisecond

// A signalAwareInput holds back its end for a moment. Ctrl-C stops a whole pipeline, and the end of
// the input may reach us before the signal does, which would make a stump look like the whole.
type signalAwareInput struct {
	ctx   context.Context
	input io.Reader
}

func (s signalAwareInput) Read(b []byte) (int, error) {
	n, err := s.input.Read(b)
	if errors.Is(err, io.EOF) {
		select {
		case <-s.ctx.Done():
			return n, s.ctx.Err()
		case <-time.After(signalLag):
		}
	}
	return n, err
}

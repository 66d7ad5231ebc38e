package bulk

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"syscall"
	"unicode/utf8"
)

// A faultCode carries the kind of an error to the peer. An error that matches several gets the last.
type faultCode uint8

const (
	codeNone faultCode = iota
	codeOther
	codeChanged
	codeBusy
	codeExists
	codeMissing
	codeDenied
	codeFull
	codeCorrupt
	codeSkipped
	codeInterrupted
	codeNoServer
	codeNoOverwrite
	codeEnd
)

func (c faultCode) sentinel() error {
	if c >= codeEnd {
		return nil
	}
	return [codeEnd]error{
		codeChanged: ErrChanged, codeBusy: ErrBusy, codeExists: fs.ErrExist, codeMissing: fs.ErrNotExist,
		codeDenied: fs.ErrPermission, codeFull: syscall.ENOSPC, codeCorrupt: errCorrupt, codeSkipped: errSkipped,
		codeInterrupted: ErrInterrupted, codeNoServer: ErrNoServer, codeNoOverwrite: ErrNoOverwrite,
	}[c]
}

// A fault is an error as it travels. The zero value is none.
type fault struct {
	code faultCode
	text string
}

func (f *fault) Error() string { return printable(f.text) }
func (f *fault) Unwrap() error { return f.code.sentinel() }

func faultOf(err error) fault {
	if err == nil {
		return fault{}
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		err = ErrInterrupted
	}
	text := err.Error()
	f := fault{codeOther, text[:min(len(text), maxText)]}
	for code := codeChanged; code < codeEnd; code++ {
		if errors.Is(err, code.sentinel()) {
			f.code = code
		}
	}
	return f
}

// err returns nil for none.
func (f fault) err() error {
	if f.code == codeNone {
		return nil
	}
	return &f
}

// remote returns the error that the peer reported, or nil.
func (f fault) remote() error {
	if f.code == codeNone {
		return nil
	}
	return fmt.Errorf("the peer reports: %w", &f)
}

// printable escapes whatever a terminal might take for more than text.
func printable(text string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(text, string(utf8.RuneError)) {
		if strconv.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

package protocol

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

// A FaultCode carries the kind of an error to the peer. An error that matches several gets the last.
type FaultCode uint8

// The codes.
const (
	CodeNone FaultCode = iota
	CodeOther
	CodeChanged
	CodeBusy
	CodeExists
	CodeMissing
	CodeDenied
	CodeFull
	CodeCorrupt
	CodeSkipped
	CodeInterrupted
	CodeNoServer
	CodeNoOverwrite
	CodeVanished
	CodeDeleteLimit
	CodeSpecial
	codeEnd
)

func (c FaultCode) sentinel() error {
	if c >= codeEnd {
		return nil
	}
	return [codeEnd]error{
		CodeChanged: ErrChanged, CodeBusy: ErrBusy, CodeExists: fs.ErrExist, CodeMissing: fs.ErrNotExist,
		CodeDenied: fs.ErrPermission, CodeFull: syscall.ENOSPC, CodeCorrupt: ErrCorrupt, CodeSkipped: ErrSkipped,
		CodeInterrupted: ErrInterrupted, CodeNoServer: ErrNoServer, CodeNoOverwrite: ErrNoOverwrite,
		CodeVanished: ErrVanished, CodeDeleteLimit: ErrDeleteLimit, CodeSpecial: ErrSpecial,
	}[c]
}

// A Fault is an error as it travels. The zero value is none.
type Fault struct {
	Code FaultCode
	Text string
}

func (f *Fault) Error() string { return printable(f.Text) }
func (f *Fault) Unwrap() error { return f.Code.sentinel() }

// FaultOf keeps an error's kind and text. A context that has ended is an interruption to the peer.
func FaultOf(err error) Fault {
	if err == nil {
		return Fault{}
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		err = ErrInterrupted
	}
	text := err.Error()
	f := Fault{CodeOther, text[:min(len(text), MaxText)]}
	for code := CodeChanged; code < codeEnd; code++ {
		if errors.Is(err, code.sentinel()) || code == CodeFull && errors.Is(err, syscall.EDQUOT) {
			f.Code = code
		}
	}
	return f
}

// Err returns nil for none.
func (f Fault) Err() error {
	if f.Code == CodeNone {
		return nil
	}
	return &Fault{f.Code, f.Text} // &f would cost an allocation for none too
}

// Remote returns the error that the peer reported, or nil.
func (f Fault) Remote() error {
	if f.Code == CodeNone {
		return nil
	}
	return fmt.Errorf("the peer reports: %w", f.Err())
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

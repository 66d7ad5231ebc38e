// Package emit writes what the commands print, so that no text from a user or a peer can steer a terminal or forge a line.
package emit

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// Text escapes all that is not graphic as Go does, such as a newline as \n and ESC as \x1b.
func Text(text string) string {
	var shown strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		part := text[:size]
		if !strconv.IsGraphic(r) || !utf8.ValidString(part) {
			part = strings.Trim(strconv.QuoteToGraphic(part), `"`)
		}
		shown.WriteString(part)
		text = text[size:]
	}
	return shown.String()
}

// Name is Text for a name that must be told from any other: one with an escape, a quote or a backslash is put in quotes.
func Name(name string) string {
	if quoted := strconv.QuoteToGraphic(name); quoted[1:len(quoted)-1] != name {
		return quoted
	}
	return name
}

// Line writes text as one line, in one Write.
func Line(out io.Writer, text string) error {
	_, err := io.WriteString(out, Text(text)+"\n")
	return err
}

// JSON writes an event as one line, in one Write.
func JSON(out io.Writer, event any) error { return json.NewEncoder(JSONLines{out}).Encode(event) }

// JSONLines takes a line of JSON in each Write, and escapes the control codes that JSON allows, such as DEL and those from U+0080.
type JSONLines struct{ Out io.Writer }

func (j JSONLines) Write(text []byte) (int, error) {
	var line []byte
	for _, r := range string(bytes.TrimSuffix(text, []byte("\n"))) {
		if strconv.IsGraphic(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	if _, err := j.Out.Write(append(line, '\n')); err != nil {
		return 0, err
	}
	return len(text), nil
}

package main

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

// reportFlags say how a command reports.
type reportFlags struct {
	json, quiet bool
}

func (r *reportFlags) registerJSON(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&r.json, "json", false, "print one JSON object a line")
}

func (r *reportFlags) register(cmd *cobra.Command) {
	r.registerJSON(cmd)
	cmd.Flags().BoolVarP(&r.quiet, "quiet", "q", false, "print no progress or results, only news and errors")
}

func (r *reportFlags) check() error {
	if r.json && r.quiet {
		return errors.New("--json and --quiet exclude each other")
	}
	return nil
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json") // false for a command without the flag
	return wanted
}

// terminalOf returns standard error if a line can be redrawn on it, and otherwise nil.
func terminalOf(cmd *cobra.Command) *os.File {
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		return file
	}
	return nil
}

// A newsEvent is the JSON form of a line on standard error.
type newsEvent struct {
	Event   string         `json:"event"`
	Address string         `json:"address,omitempty"`
	Peer    netip.AddrPort `json:"peer,omitzero"`
	roster.Label
	Text  string `json:"text,omitempty"`
	Error string `json:"error,omitempty"`
}

func printNews(cmd *cobra.Command, line string, event newsEvent) {
	if wantsJSON(cmd) {
		_ = emit.JSON(cmd.ErrOrStderr(), event)
	} else {
		_ = emit.Line(cmd.ErrOrStderr(), line)
	}
}

// interject prints news that may come while a progress bar holds the line.
func interject(cmd *cobra.Command, line string, event newsEvent) {
	if terminal := terminalOf(cmd); terminal != nil && !wantsJSON(cmd) {
		fmt.Fprint(terminal, "\r"+eraseLine)
	}
	printNews(cmd, line, event)
}

func interjectNotice(cmd *cobra.Command, text string) {
	interject(cmd, text, newsEvent{Event: "notice", Text: text})
}

func noticeTo(cmd *cobra.Command) func(text string) {
	return func(text string) { interjectNotice(cmd, text) }
}

func printListening(cmd *cobra.Command, address string) {
	printNews(cmd, "Listening on "+address, newsEvent{Event: "listening", Address: address})
}

func printNotice(cmd *cobra.Command, text string) {
	printNews(cmd, text, newsEvent{Event: "notice", Text: text})
}

func printError(cmd *cobra.Command, err error) {
	text := errorText(err) + overwriteAdvice(cmd, err)
	printNews(cmd, cmd.CommandPath()+": "+text, newsEvent{Event: "error", Error: text})
}

// fieldNames gives the command line's words for the fields that a user's mistake can reach.
var fieldNames = map[string]string{
	"Config.Share": "DIR", "Config.Inbox.Dir": "--out", "further": "--also", "Source.Name": "a name", "name": "PATH",
	"Config.Via": "--via", "Client.Exclude": "--exclude",
}

// errorText leaves out the library's name, which the command's name already gives.
func errorText(err error) string {
	if err == nil {
		return ""
	}
	text := strings.TrimPrefix(strings.TrimPrefix(err.Error(), "vrp: "), "bulk: ")
	if invalid, ok := errors.AsType[*vrp.FieldError](err); ok && fieldNames[invalid.Field] != "" {
		return strings.Replace(text, invalid.Field, fieldNames[invalid.Field], 1)
	}
	return text + identityAdvice(err)
}

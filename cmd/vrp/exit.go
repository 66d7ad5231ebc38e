package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/internal/units"
)

const (
	exitFailed      = 1
	exitUsage       = 2
	exitPartial     = 23 // these two are rsync's
	exitDeleteLimit = 25
	exitInterrupted = 130 // what shells report for SIGINT
)

// A usageError is a mistake in the command line, so trying again cannot help.
type usageError struct{ error }

// An earlierError is a failure that a command outlasted, so it is not the work of the Ctrl-C that ended it.
type earlierError struct{ error }

func (e earlierError) Unwrap() error { return e.error }

// conclude reports how a command ended, and returns its exit status.
func conclude(ctx context.Context, cmd *cobra.Command, err error) int {
	_, usage := errors.AsType[usageError](err)
	_, counted := errors.AsType[tallyError](err)
	_, earlier := errors.AsType[earlierError](err)
	switch {
	case err == nil:
		return 0
	case usage: // always as text, since parsing may have stopped short of --json
		_ = emit.Line(cmd.ErrOrStderr(), fmt.Sprintf("%s: %s (see '%[1]s --help')", cmd.CommandPath(), errorText(err)))
		return exitUsage
	case ctx.Err() != nil && !counted && !earlier:
		printError(cmd, errors.New("interrupted"))
		return exitInterrupted
	}
	printError(cmd, err)
	switch {
	case errors.Is(err, bulk.ErrDeleteLimit):
		return exitDeleteLimit
	case errors.Is(err, bulk.ErrPartial):
		return exitPartial
	}
	return exitFailed
}

// A tally counts the jobs of a listener that runs until Ctrl-C, whose exit status says whether all went well.
type tally struct {
	job           string
	ended, failed int
}

// add leaves out the jobs that Ctrl-C itself cuts short: a client may finish just before its server does.
func (t *tally) add(ctx context.Context, err error) {
	switch {
	case err == nil:
		t.ended++
	case ctx.Err() == nil:
		t.ended++
		t.failed++
	}
}

func (t *tally) outcome() error {
	if t.failed == 0 {
		return nil
	}
	return tallyError(*t)
}

type tallyError tally

func (e tallyError) Error() string {
	return fmt.Sprintf("%d of %s failed", e.failed, units.Count(e.ended, e.job))
}

package main

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
)

// observer reports to the user. A listener's lines name the peer, and it prints each transfer's error.
func (f *fileFlags) observer(cmd *cobra.Command, names *roster.Roster, listener bool) bulk.Observer {
	out := cmd.OutOrStdout()
	if f.out == standardStream {
		out = cmd.ErrOrStderr()
	}
	if f.report.json {
		return jsonObserver(out, names)
	}
	r := &fileReport{cmd: cmd, out: out, names: names, listener: listener, quiet: f.report.quiet, flags: f}
	if file := terminalOf(cmd); file != nil && f.network.log == logOff {
		r.bar = &fileBar{terminal: file, running: map[netip.AddrPort]bulk.Progress{}}
	}
	return bulk.Observer{Progress: r.progress, File: r.file, End: r.end}
}

type fileReport struct {
	cmd             *cobra.Command
	out             io.Writer
	names           *roster.Roster
	listener, quiet bool
	bar             *fileBar // nil without a terminal, or where a log would break into it
	lines           linePacer
	flags           *fileFlags
	// A dry run's count of what it would do.
	toStore, toStoreBytes, toUpdate, toDelete int64
}

func (r *fileReport) print(to io.Writer, peer string, line string) {
	if r.bar != nil {
		r.bar.clear()
	}
	if r.listener {
		line = peer + ": " + line
	}
	_ = emit.Line(to, line)
}

func (r *fileReport) progress(p bulk.Progress) {
	switch {
	case r.quiet:
	case r.bar != nil:
		r.bar.show(p)
	case r.lines.due(p):
		r.print(r.cmd.ErrOrStderr(), r.names.Label(p.Identity).At(p.Peer), progressLine(p))
	}
}

func (r *fileReport) file(result bulk.Result) {
	peer := r.names.Label(result.Identity).At(result.Peer)
	name, status := emit.Name(result.Name), strings.ReplaceAll(string(result.Status), "-", " ")
	if result.Warning != nil {
		r.print(r.cmd.ErrOrStderr(), peer, fmt.Sprintf("warning for %s: %v%s", name, result.Warning, overwriteAdvice(r.cmd, result.Warning)))
	}
	switch result.Status {
	case bulk.WouldStore:
		r.toStore, r.toStoreBytes = r.toStore+1, r.toStoreBytes+result.Size
	case bulk.WouldDelete:
		r.toDelete++
	case bulk.WouldUpdate, bulk.WouldMake:
		r.toUpdate++
	}
	updated := result.Status == bulk.Present && result.Changes != ""
	if updated {
		status = "updated"
	}
	switch {
	case result.Err != nil:
		r.print(r.cmd.ErrOrStderr(), peer, fmt.Sprintf("%s %s: %v%s", status, name, result.Err, overwriteAdvice(r.cmd, result.Err)))
	case r.quiet, r.flags.terse && result.Status == bulk.Present && !updated:
	case r.flags.terse && !r.flags.verbose && (updated || result.Status == bulk.Stored):
	case result.Changes != "":
		r.print(r.out, peer, fmt.Sprintf("%s %s (%s)", status, name, result.Changes))
	case result.Status == bulk.Deleted || result.Status == bulk.WouldDelete || result.Status == bulk.WouldMake:
		r.print(r.out, peer, status+" "+name)
	default:
		r.print(r.out, peer, fmt.Sprintf("%s %s (%s)", status, name, units.Size(result.Size)))
	}
}

// overwriteAdvice names the flag, and the side that takes it.
func overwriteAdvice(cmd *cobra.Command, err error) string {
	switch {
	case !errors.Is(err, bulk.ErrNoOverwrite):
		return ""
	case cmd.Name() == "send":
		return "; the receiver allows it with 'vrp recv --overwrite'"
	case cmd.Name() == "serve":
		return "; the client allows it with 'vrp get --overwrite'"
	}
	return "; allow it here with --overwrite"
}

func (r *fileReport) end(p bulk.Progress, err error) {
	delete(r.lines, p.Peer)
	if r.bar != nil {
		delete(r.bar.running, p.Peer)
		r.bar.clear()
	}
	peer := r.names.Label(p.Identity).At(p.Peer)
	switch {
	case err != nil && r.listener:
		printError(r.cmd, fmt.Errorf("transfer with %v: %s%s", peer, errorText(err), overwriteAdvice(r.cmd, err)))
	case r.quiet, err != nil && p.Files+p.Failed+p.Bytes+p.Deleted == 0: // it never began
	case r.flags.dryRun:
		r.print(r.out, peer, fmt.Sprintf("Dry run: would store %s (%s), make or update %d and delete %d; %d there already",
			units.Count(r.toStore, "file"), units.Size(r.toStoreBytes), r.toUpdate, r.toDelete, p.Files))
	case err != nil:
		r.print(r.out, peer, "Incomplete: "+summary(p))
	default:
		r.print(r.out, peer, "Done: "+summary(p))
	}
}

func summary(p bulk.Progress) string {
	line := fmt.Sprintf("%s, %s in %.1f s, %s", units.Count(p.Files, "file"), units.Size(p.Bytes), p.Elapsed.Seconds(), units.Rate(meanRate(p)))
	if p.Reused > 0 {
		line += fmt.Sprintf("; %s was there already", units.Size(p.Reused))
	}
	for i, count := range []int64{p.Deleted, p.Skipped, p.Failed} {
		if count > 0 {
			line += fmt.Sprintf("; %d %s", count, [...]bulk.Status{bulk.Deleted, bulk.Skipped, bulk.Failed}[i])
		}
	}
	return line
}

// meanRate is in bits a second, and leaves out what did not have to be sent.
func meanRate(p bulk.Progress) float64 {
	return float64(p.Bytes-p.Reused) * 8 / max(p.Elapsed, time.Millisecond).Seconds()
}

func progressLine(p bulk.Progress) string {
	line, rate := units.Size(p.Bytes), meanRate(p)
	if p.TotalBytes >= p.Bytes {
		line += " of " + units.Size(p.TotalBytes)
	}
	if p.Stalled > 0 {
		return fmt.Sprintf("%s, stalled for %v", line, p.Stalled.Round(time.Second))
	}
	line += ", " + units.Rate(rate)
	if left := float64(p.TotalBytes-p.Bytes) * 8 / rate; left >= 0 && left < 1e8 { // false without a rate
		line += fmt.Sprintf(", %v left", time.Duration(left+0.5)*time.Second)
	}
	return line
}

// A linePacer thins the reports of each transfer to one a second.
type linePacer map[netip.AddrPort]time.Duration

func (l *linePacer) due(p bulk.Progress) bool {
	if *l == nil {
		*l = linePacer{}
	}
	second, last := p.Elapsed.Truncate(time.Second), (*l)[p.Peer]
	(*l)[p.Peer] = second
	return second > last
}

// A fileBar shows the sum of the transfers that are running.
type fileBar struct {
	terminal *os.File
	running  map[netip.AddrPort]bulk.Progress
	shown    bool
}

func (b *fileBar) show(latest bulk.Progress) {
	b.running[latest.Peer] = latest
	sum := bulk.Progress{Stalled: latest.Stalled}
	for _, p := range b.running {
		sum.Stalled = min(sum.Stalled, p.Stalled)
		sum.Bytes, sum.Reused, sum.Elapsed = sum.Bytes+p.Bytes, sum.Reused+p.Reused, max(sum.Elapsed, p.Elapsed)
		sum.TotalBytes += p.TotalBytes
		if p.TotalBytes < 0 || sum.TotalBytes < p.TotalBytes {
			sum.TotalBytes = -1 << 62
		}
	}
	line, columns := progressLine(sum), 80
	if width, _, err := term.GetSize(int(b.terminal.Fd())); err == nil && width > 0 {
		columns = width
	}
	// The bar gives only its picture, since its own rate would count what was resumed.
	const steps, margin, longestLine = 1000, 10, 50
	if width := min(40, columns-margin-max(len(line), longestLine)); width > 0 && sum.TotalBytes >= max(1, sum.Bytes) {
		bar := progressbar.NewOptions(steps, progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(width),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false), progressbar.OptionSetRenderBlankState(true))
		_ = bar.Set(min(steps-1, int(steps*float64(sum.Bytes)/float64(sum.TotalBytes)))) // full is for when it is synced
		line = bar.String() + line
	} else {
		line = line[:min(len(line), columns-1)]
	}
	fmt.Fprint(b.terminal, "\r"+line+eraseLine)
	b.shown = true
}

const eraseLine = "\x1b[K"

func (b *fileBar) clear() {
	if b.shown {
		fmt.Fprint(b.terminal, "\r"+eraseLine)
		b.shown = false
	}
}

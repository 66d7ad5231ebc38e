package main

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"strconv"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/internal/command/roster"
	"github.com/vrp/vrp/internal/command/units"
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
	r := &fileReport{cmd: cmd, out: out, names: names, listener: listener, quiet: f.report.quiet}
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
}

func (r *fileReport) print(to io.Writer, peer string, line string) {
	if r.bar != nil {
		r.bar.clear()
	}
	if r.listener {
		line = peer + ": " + line
	}
	fmt.Fprintln(to, line)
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
	if result.Err != nil {
		r.print(r.cmd.ErrOrStderr(), peer, fmt.Sprintf("%s %s: %v", result.Status, shownName(result.Name), result.Err))
	} else if !r.quiet {
		r.print(r.out, peer, fmt.Sprintf("%s %s (%s)", result.Status, shownName(result.Name), units.Size(result.Size)))
	}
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
		printError(r.cmd, fmt.Errorf("transfer with %v: %s", peer, errorText(err)))
	case err == nil && !r.quiet:
		line := fmt.Sprintf("Done: %s, %s in %.1f s, %s", units.Count(p.Files, "file"), units.Size(p.Bytes), p.Elapsed.Seconds(), units.Rate(meanRate(p)))
		if p.Reused > 0 {
			line += fmt.Sprintf("; %s was there already", units.Size(p.Reused))
		}
		r.print(r.out, peer, line)
	}
}

// shownName quotes a name that holds anything but plain text.
func shownName(name string) string {
	if quoted := strconv.QuoteToGraphic(name); quoted[1:len(quoted)-1] != name {
		return quoted
	}
	return name
}

// meanRate is in bits a second, and leaves out what did not have to be sent.
func meanRate(p bulk.Progress) float64 {
	return float64(p.Bytes-p.Reused) * 8 / max(p.Elapsed, time.Millisecond).Seconds()
}

func progressLine(p bulk.Progress) string {
	rate := meanRate(p)
	if p.TotalBytes < p.Bytes {
		return fmt.Sprintf("%s, %s", units.Size(p.Bytes), units.Rate(rate))
	}
	line := fmt.Sprintf("%s of %s, %s", units.Size(p.Bytes), units.Size(p.TotalBytes), units.Rate(rate))
	if left := float64(p.TotalBytes-p.Bytes) * 8 / rate; left < 1e8 { // false without a rate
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
	var sum bulk.Progress
	for _, p := range b.running {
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

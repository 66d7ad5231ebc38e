package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"time"

	"github.com/vrp/vrp/bench/internal/workload"
)

const (
	usage = `Usage: go run . [flags] [SUITE|ROW-REGEXP...]

Measures vrp and its peers over emulated paths, as root. With no argument it runs every row.

`
	leastTime = workload.Warmup + time.Second
)

type options struct {
	patterns        []string
	only            *regexp.Regexp
	runs            int
	time            time.Duration
	seed            uint64
	linklab         string
	results, charts string
	list, report    bool
}

func parseOptions(args []string) (o options, err error) {
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	only := flags.String("only", "", "run only the transports whose name matches this `regexp`, such as vrp or 'vrp|bbr'")
	flags.IntVar(&o.runs, "runs", 1, "runs of each, with successive seeds; tables show the median")
	flags.DurationVar(&o.time, "time", 0, "length of a run (default: the row's own, see -list)")
	flags.Uint64Var(&o.seed, "seed", 1, "seed of the first run")
	flags.StringVar(&o.linklab, "linklab", "", "carry packets with this linklab `program` instead of the built-in link")
	flags.StringVar(&o.results, "results", filepath.Join("results", "results.json"), "`file` that results are merged into")
	flags.StringVar(&o.charts, "charts", "", "`directory` for the SVG charts (default: that of -results)")
	flags.BoolVar(&o.list, "list", false, "list the rows and run nothing")
	flags.BoolVar(&o.report, "report", false, "print the tables and draw the charts from -results, and run nothing")
	flags.SetOutput(io.Discard)
	// Flags may follow patterns.
	for {
		if err := flags.Parse(args); err != nil {
			fmt.Fprint(os.Stderr, usage)
			flags.SetOutput(os.Stderr)
			flags.PrintDefaults()
			return o, err
		}
		if flags.NArg() == 0 {
			break
		}
		o.patterns, args = append(o.patterns, flags.Arg(0)), flags.Args()[1:]
	}
	o.only, err = regexp.Compile("(?i)" + *only)
	if err != nil {
		return o, fmt.Errorf("-only: %w", err)
	}
	if o.charts == "" {
		o.charts = filepath.Dir(o.results)
	}
	return o, o.check()
}

func (o options) check() error {
	if o.runs < 1 {
		return fmt.Errorf("-runs is %d; it must be at least 1", o.runs)
	}
	if o.time != 0 && o.time < leastTime {
		return fmt.Errorf("-time is %v; it must be at least %v, since the first %v are a warm-up", o.time, leastTime, workload.Warmup)
	}
	if o.linklab != "" {
		if _, err := exec.LookPath(o.linklab); err != nil {
			return fmt.Errorf("-linklab: %w", err)
		}
	}
	return nil
}

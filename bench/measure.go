package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/report"
	"github.com/vrp/vrp/internal/units"
)

// plan returns the trials to run, or at once the reason why they cannot be.
func plan(o options, selected []harness.Suite, root bool) ([]harness.Trial, error) {
	trials := harness.Trials(selected, o.only)
	if len(trials) == 0 {
		return nil, errors.New("-only matches no transport of these rows; -list shows them")
	}
	for i, trial := range trials {
		if trial.Network.NeedsRoot() && !root {
			return nil, fmt.Errorf("%s needs root, to make network namespaces: try go run -exec sudo . (-list and -report need none)", trial.Row)
		}
		trials[i].Time, trials[i].Linklab = cmp.Or(o.time, trial.Time), o.linklab
	}
	_, err := report.Load(o.results)
	return trials, err
}

// measure saves after every run, so that an interruption costs only the one in progress.
func measure(ctx context.Context, o options, trials []harness.Trial) error {
	origin := report.Origin{Started: time.Now().UTC().Truncate(time.Second), Machine: machine(), Commit: commit(), Seed: o.seed, Linklab: o.linklab != ""}
	failed := 0
	for len(trials) > 0 {
		count := 1
		for count < len(trials) && trials[count].Row == trials[0].Row {
			count++
		}
		failures, err := measureRow(ctx, o, origin, trials[:count])
		if err != nil {
			return err
		}
		trials, failed = trials[count:], failed+failures
	}
	if failed > 0 {
		return fmt.Errorf("%s failed", units.Count(failed, "run"))
	}
	return nil
}

// measureRow has the contenders take turns, so that a noisy spell of the machine falls on them all.
func measureRow(ctx context.Context, o options, origin report.Origin, trials []harness.Trial) (failed int, err error) {
	entries := make([]*report.Entry, len(trials))
	for i, trial := range trials {
		switch err := trial.Prepare(ctx); {
		case errors.Is(err, harness.ErrSkip):
			fmt.Fprintf(os.Stderr, "%s, %s: %v\n", trial.Row, trial.Contender.Name, err)
		case err != nil:
			return 0, fmt.Errorf("prepare %s: %w", trial.Row, err)
		default:
			entries[i] = &report.Entry{Origin: origin, Seconds: trial.Time.Seconds()}
		}
	}
	for turn := range o.runs * len(trials) {
		trial, entry := trials[turn%len(trials)], entries[turn%len(trials)]
		if entry == nil {
			continue
		}
		trial.Seed = o.seed + uint64(turn/len(trials))
		fmt.Fprintf(os.Stderr, "%s, %s, seed %d\n", trial.Row, trial.Contender.Name, trial.Seed)
		switch metrics, err := trial.Measure(ctx); {
		case ctx.Err() != nil:
			return 0, context.Cause(ctx)
		case errors.Is(err, harness.ErrNoLab):
			return 0, err
		case err != nil:
			fmt.Fprintln(os.Stderr, "  failed:", err)
			entry.Failures, failed = append(entry.Failures, err.Error()), failed+1
		default:
			entry.Runs = append(entry.Runs, metrics)
		}
		if err := report.Merge(o.results, trial.Row, trial.Contender.Name, *entry); err != nil {
			return 0, err
		}
	}
	return failed, nil
}

func machine() string {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if model := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); model != nil {
		processor = string(model[1])
	}
	release, _ := os.ReadFile("/proc/sys/kernel/osrelease")
	version, _, _ := strings.Cut(strings.TrimSpace(string(release)), "-")
	return fmt.Sprintf("%s, %s, Linux %s, %s", processor, units.Count(runtime.NumCPU(), "core"), version, runtime.Version())
}

// commit asks git, because go run does not stamp its programs. It is empty outside a checkout.
func commit() string {
	name, _ := exec.Command("git", "describe", "--always", "--dirty").Output()
	return strings.TrimSpace(string(name))
}

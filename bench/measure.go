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
	"github.com/vrp/vrp/internal/command/units"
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
	var left time.Duration
	for _, trial := range trials {
		left += time.Duration(o.runs) * trial.Time
	}
	failed := 0
	for _, trial := range trials {
		if err := trial.Prepare(ctx); errors.Is(err, harness.ErrSkip) {
			fmt.Fprintf(os.Stderr, "%s, %s: %v\n", trial.Row, trial.Contender.Name, err)
			left -= time.Duration(o.runs) * trial.Time
			continue
		} else if err != nil {
			return fmt.Errorf("prepare %s: %w", trial.Row, err)
		}
		entry := report.Entry{Origin: origin, Seconds: trial.Time.Seconds()}
		for i := range o.runs {
			trial.Seed = o.seed + uint64(i)
			fmt.Fprintf(os.Stderr, "%s, %s, seed %d (%v left)\n", trial.Row, trial.Contender.Name, trial.Seed, left)
			left -= trial.Time
			switch metrics, err := trial.Measure(ctx); {
			case ctx.Err() != nil:
				return context.Cause(ctx)
			case errors.Is(err, harness.ErrNoLab):
				return err
			case err != nil:
				fmt.Fprintln(os.Stderr, "  failed:", err)
				entry.Failures, failed = append(entry.Failures, err.Error()), failed+1
			default:
				entry.Runs = append(entry.Runs, metrics)
			}
			if err := report.Merge(o.results, trial.Row, trial.Contender.Name, entry); err != nil {
				return err
			}
		}
	}
	if failed > 0 {
		return fmt.Errorf("%s failed", units.Count(failed, "run"))
	}
	return nil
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

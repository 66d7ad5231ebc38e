package copying

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
)

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// largestPeak returns the highest peak of resident memory, in MiB, in a process and those below it.
func largestPeak(pid string) (mib float64) {
	status, _ := os.ReadFile("/proc/" + pid + "/status") // it may have ended
	if match := peakLine.FindSubmatch(status); match != nil {
		kib, _ := strconv.ParseFloat(string(match[1]), 64)
		mib = kib / 1024
	}
	children, _ := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for child := range strings.FieldsSeq(string(children)) {
		mib = max(mib, largestPeak(child))
	}
	return mib
}

func run(ctx context.Context, program string, arguments ...string) error {
	if output, err := exec.CommandContext(ctx, program, arguments...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %.500s", program, err, output)
	}
	return nil
}

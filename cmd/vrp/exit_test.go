package main

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/internal/testbed/tstest"
)

func TestWrongCommandLines(t *testing.T) {
	inDirWithFiles(t, nil)
	unsetKeyVariable(t)
	assertRefused(t, exitUsage, map[string]string{
		"nonsense":           `unknown command "nonsense" (see 'vrp --help')`,
		"sned":               `did you mean "send"?`,
		"help perf nonsense": "unknown command",
		"version 1":          "no arguments",
		"completion csh":     "bash, zsh, fish, powershell",

		"demo --nonsense":  "see 'vrp demo --help'",
		"demo a b":         "at most one FILE",
		"demo --loss 5":    "such as 5%",
		"demo --loss 90%":  "from 0 to 50%",
		"demo --rate 20MB": "bits a second",
		"demo --rtt 100":   "such as 100ms",
		"demo --out=":      "is empty",

		"perf":                                 "HOST:PORT",
		"perf localhost":                       "is not HOST:PORT",
		"perf localhost:70000":                 "no port",
		"perf :0":                              "needs a host",
		"perf localhost:0 --omit 10s":          "time to omit",
		"perf localhost:0 --fps NaN":           "frame rate",
		"perf localhost:0 --size 1":            "frame size",
		"perf localhost:0 -P 0":                "0 flows",
		"perf localhost:0 --deadline 1s":       "needs --fps",
		"perf localhost:0 --critical 1k":       "need --tolerance",
		"perf localhost:0 --controller cubic":  "adaptive, fixed, sabul, two-bound, udt",
		"perf localhost:0 --controller fixed":  "needs --max-rate",
		"perf localhost:0 --max-rate 20":       "at least 10 kbit/s",
		"perf localhost:0 -R --max-rate 20M":   "the listener sends",
		"perf localhost:0 --key-file=":         "is empty",
		"perf localhost:0 --log loud":          "off, error, warn, info, debug",
		"perf listen":                          "ADDRESS",
		"perf listen 9000":                     "is not HOST:PORT",
		"perf listen :0":                       "--insecure",
		"perf listen 0.0.0.0:0":                "--insecure",
		"perf listen [::]:0":                   "--insecure",
		"perf listen 127.0.0.1:0 --metrics :0": "--insecure",
		"perf listen 127.0.0.1:0 --metrics 80": "is not HOST:PORT",

		"send top":                           "HOST:PORT",
		"send top top":                       "is not HOST:PORT",
		"send top 127.0.0.1:0":               "port above 0",
		"send top top 127.0.0.1:0 --name x":  "a single PATH",
		"send top 127.0.0.1:0 --also x":      `"x" is not HOST:PORT`,
		"recv":                               "ADDRESS",
		"recv :0":                            "--insecure",
		"recv 127.0.0.1:0 --out=":            "is empty",
		"recv 127.0.0.1:0 -o - --overwrite":  "needs a directory",
		"recv 127.0.0.1:0 --json --quiet":    "vrp recv: --json and --quiet",
		"serve top :0":                       "--insecure",
		"get 127.0.0.1:0":                    "want a PATH",
		"get 127.0.0.1:0 --list --overwrite": "fetches nothing",

		"stream clip.ts":                                 "a SOURCE and a DESTINATION",
		"stream clip.ts localhost:0":                     "needs udp:// or vrp://",
		"stream clip.ts rist://localhost:0":              "is not udp://",
		"stream clip.ts vrp://localhost":                 "is not HOST:PORT",
		"stream clip.ts udp://:0":                        "needs a host",
		"stream udp://127.0.0.1:0?pkt_size=1316 -":       "no options",
		"stream vrp://:0 -":                              "--insecure",
		"stream udp://:0 -":                              "--insecure",
		"stream clip.ts - --once":                        "needs a vrp:// SOURCE",
		"stream clip.ts - --latency 1us":                 "at least 1ms",
		"stream clip.ts - --latency 1s --lifetime 500ms": "more than --latency",
	})
	assert.Equal(t, exitUsage, run(t.Context(), []string{"serve", "", "127.0.0.1:0"}, nil, t.Output(), t.Output()))
}

func TestFailuresGetOneLine(t *testing.T) {
	inDirWithFiles(t, map[string]string{"clip.ts": string(tstest.Clip(1, 1000)[0]), "clip.mp4": "\x00\x00\x00\x20ftypisom"})
	unsetKeyVariable(t)
	assertRefused(t, exitFailed, map[string]string{
		"demo missing":                       `cannot read "missing"`,
		"demo .":                             "is a directory",
		"serve missing 127.0.0.1:0":          `"missing"`,
		"stream clip.mp4 vrp://@127.0.0.1:0": "clip.mp4: the input is not MPEG-TS",
		"stream missing.ts -":                "missing.ts",
		"stream . -":                         "is a directory",
		"stream clip.ts ./clip.ts":           "is the SOURCE",
		"stream clip.ts missing/clip.ts":     "missing/clip.ts",

		"stream --json clip.mp4 -":                          `{"event":"error","error":"clip.mp4: the input is not MPEG-TS`,
		"serve --json missing 127.0.0.1:0":                  `{"event":"error","error":"`,
		"perf listen --json --key-file missing 127.0.0.1:0": `{"event":"error","error":"--key-file`,
	})
}

func TestTallyLeavesOutWhatTheInterruptCutShort(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	flows := tally{job: "flow"}
	flows.add(ctx, errors.New("the peer is silent"))
	interrupt()
	flows.add(ctx, nil)
	flows.add(ctx, ctx.Err())
	assert.EqualError(t, flows.outcome(), "1 of 2 flows failed")
}

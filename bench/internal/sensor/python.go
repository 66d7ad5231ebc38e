package sensor

import (
	"context"
	_ "embed" // for the script
	"encoding/json"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/vrp/vrp/bench/internal/cache"
	"github.com/vrp/vrp/bench/internal/transport"
)

//go:embed python.py
var pythonScript string

// Python is this tree's Python package.
type Python struct{ Program }

func pythonDir() string { return filepath.Join(cache.Dir(), "python") }

// NewPython sends the frames that v does.
func NewPython(v VRP) Python {
	critical := [][2]int{}
	for _, r := range v.Tolerance.Critical {
		critical = append(critical, [2]int{r.Start, r.End})
	}
	terms, _ := json.Marshal(map[string]any{ // numbers always encode
		"max_loss": v.Tolerance.MaxLoss, "unit": v.Tolerance.Unit, "critical": critical, "lifetime": v.Lifetime.Seconds(), "latest": v.Latest,
	})
	return Python{Program{Command: []string{"env", "PYTHONPATH=" + pythonDir(), systemPython, "-c", pythonScript, string(terms)}}}
}

// pythonInstalled saves building the package again for each side of each row.
var pythonInstalled bool

// Prepare implements harness.Preparer. It installs the package.
func (Python) Prepare(ctx context.Context, length time.Duration) error {
	if pythonInstalled {
		return nil
	}
	tools := Program{Command: []string{systemPython, "-c", "import setuptools, wheel, pip"}, Needs: "Debian's python3-pip"}
	if err := tools.Prepare(ctx, length); err != nil {
		return err
	}
	if err := cache.Make(); err != nil {
		return err
	}
	source, err := cache.SourceDir(ctx)
	if err != nil {
		return err
	}
	install := exec.CommandContext(ctx, systemPython, "-m", "pip", "install", "--no-index", "--no-build-isolation", "--upgrade",
		"--target", pythonDir(), filepath.Join(source, "python"))
	if output, err := install.CombinedOutput(); err != nil {
		return fmt.Errorf("install the Python package: %w: %s", err, output)
	}
	pythonInstalled = true
	return nil
}

// Name implements transport.Transport.
func (Python) Name() string { return "vrp, Python" }

// Listen implements transport.Transport, for frames of ScanSize. Their bytes stay in Python, and zeros stand for them.
func (p Python) Listen(ctx context.Context, host netip.Addr, sink transport.Sink) (netip.AddrPort, error) {
	scan := make([]byte, ScanSize)
	return p.Subscribe(ctx, host, func(_, lost int) { sink.Deliver(scan, lost) })
}

// Dial implements transport.Transport, for frames of ScanSize.
func (p Python) Dial(ctx context.Context, host netip.Addr, peer netip.AddrPort) (transport.Send, error) {
	publish, err := p.Publish(ctx, host, []netip.AddrPort{peer})
	return func([]byte) error { return publish(0) }, err
}

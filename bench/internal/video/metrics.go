package video

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/internal/units"
)

// The metrics of Stream.
const (
	// PSNR is of what came out, and CleanPSNR of what went in.
	PSNR      = "psnr_db"
	CleanPSNR = "clean_psnr_db"
	Whole     = "pictures_whole_percent"
	// DelayP95 is left out if it falls among the pictures of which nothing came.
	DelayP95 = "delay_p95_ms"
	// Spread is from the delay's 5th percentile to that. Full is the share of datagrams with seven packets.
	Spread = "delay_spread_ms"
	Full   = "datagrams_full_percent"
	Rate   = "stream_mbit"
	// Costs are IP bytes for each byte fed in.
	ForwardCost = "forward_cost"
	TotalCost   = "total_cost"

	streamBytes = "stream_bytes"
)

// Each side reports when a picture's last byte passed it, and Derive pairs the times and removes them.
func inKey(picture int) string  { return fmt.Sprint("in_ms_", picture) }
func outKey(picture int) string { return fmt.Sprint("out_ms_", picture) }

func judge(ctx context.Context, c clip, output []datagram) (harness.Metrics, error) {
	if len(output) == 0 {
		return nil, errors.New("no video came out")
	}
	stream, err := os.ReadFile(c.stream.path)
	if err != nil {
		return nil, err
	}
	if c.source.path == "" {
		return judgeTiming(cut(stream), output), nil
	}
	m, fates := harness.Metrics{Whole: 0}, trace(cut(stream), output)
	for number, f := range fates {
		if f.last > 0 {
			m[outKey(number)] = units.Milliseconds(f.last)
		}
		if f.missing == 0 {
			m[Whole] += 100 / float64(len(fates))
		}
	}
	var received []byte
	for _, d := range output {
		received = append(received, d.data...)
		if len(d.data) == datagramSize {
			m[Full] += 100 / float64(len(output))
		}
	}
	m[PSNR], err = c.psnrOf(ctx, received)
	if err != nil {
		return nil, err
	}
	m[CleanPSNR], err = c.psnr(ctx, c.stream.path)
	return m, err
}

// Derive implements harness.Deriver.
func (Stream) Derive(m harness.Metrics) {
	var delays []float64
	pictures := 0
	for ; m[inKey(pictures)] > 0; pictures++ {
		if out, ok := m[outKey(pictures)]; ok {
			delays = append(delays, out-m[inKey(pictures)])
		}
		delete(m, inKey(pictures))
		delete(m, outKey(pictures))
	}
	slices.Sort(delays)
	if rank := int(math.Ceil(0.95 * float64(pictures))); rank >= 1 && rank <= len(delays) {
		m[DelayP95], m[Spread] = delays[rank-1], delays[rank-1]-delays[pictures-rank]
	}
	m[ForwardCost] = m[harness.ForwardBytes] / m[streamBytes]
	m[TotalCost] = (m[harness.ForwardBytes] + m[harness.BackBytes]) / m[streamBytes]
}

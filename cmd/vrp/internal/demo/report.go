package demo

import (
	"fmt"
	"io"

	"github.com/vrp/vrp/internal/units"
)

func printSetting(w io.Writer, in *Input, src source, o Options) {
	fmt.Fprintf(w, "Input      %s\n", in.description)
	fmt.Fprintf(w, "Source     %s of up to %s, at a steady %s\n", units.Count(src.frames(), "frame"), units.Size(headerSize+src.payload), units.Rate(src.rate))
	fmt.Fprintf(w, "Path       %s, %v one way, %s of packets lost each way\n", units.Rate(o.Rate), o.RTT/2, units.Share(o.Loss))
	fmt.Fprintf(w, "Tolerance  %s\n", describeTolerance(src))
}

func describeTolerance(src source) string {
	if src.tolerance.MaxLoss == 0 {
		return "none, so both passes are reliable"
	}
	text := units.Share(src.tolerance.MaxLoss) + " of a frame"
	if src.tolerance.MaxBurst > 0 {
		text += fmt.Sprintf(", in holes of up to %d bytes", src.tolerance.MaxBurst)
	}
	if src.tolerance.Unit > 1 {
		text += fmt.Sprintf(", in whole units of %d bytes", src.tolerance.Unit)
	}
	return text + fmt.Sprintf(", none in its first %d bytes", src.critical)
}

// passWords name the second pass: as it starts, above its column, and in the picture.
type passWords struct{ manner, heading, caption string }

func secondPassWords(o Options) passWords {
	if o.Tolerance.MaxLoss == 0 {
		return passWords{"reliably again", "reliable again", "the two reliable copies, side by side"}
	}
	return passWords{"with the tolerance", "tolerant", "reliable on the left, tolerant on the right with its holes in black"}
}

func printTable(w io.Writer, secondHeading string, reliable, tolerant *pass) {
	const layout = "%-30s%18s%18s\n"
	row := func(name string, cell func(*pass) string) {
		fmt.Fprintf(w, layout, name, cell(reliable), cell(tolerant))
	}
	fmt.Fprintf(w, layout, "", "reliable", secondHeading)
	row("Frame delay, median", func(p *pass) string { return units.Delay(p.delay(50)) })
	row("  90th percentile", func(p *pass) string { return units.Delay(p.delay(90)) })
	row("  slowest", func(p *pass) string { return units.Delay(p.delay(100)) })
	row("Frames that needed repair", func(p *pass) string { return fmt.Sprintf("%d of %d", p.repairedFrames, len(p.delays)) })
	row("Bytes sent, with IP headers", func(p *pass) string { return units.Size(p.forward.Bytes) })
	row("  per frame byte", func(p *pass) string { return fmt.Sprintf("%.3f", float64(p.forward.Bytes)/float64(p.frameBytes)) })
	row("  sent back as feedback", func(p *pass) string { return units.Size(p.back.Bytes) })
	row("Packets that the path dropped", func(p *pass) string {
		return fmt.Sprintf("%d of %d", p.forward.Lost+p.forward.Overflowed, p.forward.Packets)
	})
	row("Bytes repaired", func(p *pass) string { return units.Size(p.repairedBytes) })
	row("Holes", func(p *pass) string { return fmt.Sprint(p.holes) })
	row("  bytes missing", func(p *pass) string {
		return fmt.Sprintf("%s (%s)", units.Size(p.holeBytes), units.Share(float64(p.holeBytes)/float64(p.frameBytes)))
	})
	row("  longest", func(p *pass) string { return units.Size(p.longestHole) })
	fmt.Fprintln(w, "Every frame counts, also the first ones, which wait while the sender learns the path's speed.")
}

package tolerance

import "fmt"

// A Violation is a list of holes that breaks a rule.
type Violation struct {
	// Rule is the field that was broken: "Critical", "MaxBurst", "MaxLoss", "Window" or "Unit".
	// It is "Holes" when the list itself is not sorted, merged and inside the frame.
	Rule string
	// Where is the hole, window or frame at fault.
	Where Range
	// Missing is how many of its bytes are missing, and Allowed how many may be.
	Missing, Allowed int
}

func (v *Violation) Error() string {
	switch v.Rule {
	case "Holes":
		return fmt.Sprintf("vrp: hole %v is empty, out of order, not merged or outside the frame", v.Where)
	case "Unit":
		return fmt.Sprintf("vrp: hole %v is not made of whole Units", v.Where)
	case "Critical":
		return fmt.Sprintf("vrp: hole %v touches a Critical range", v.Where)
	}
	return fmt.Sprintf("vrp: %d bytes of %v are missing, and %s allows %d", v.Missing, v.Where, v.Rule, v.Allowed)
}

// Check returns nil if a frame of size bytes with these holes keeps to t.
// Otherwise it returns a [Violation], or a [FieldError] if t itself makes no sense.
func (t Tolerance) Check(size int, holes []Range) error {
	limits, err := t.Limits(size)
	if err != nil {
		return err
	}
	missing, previousEnd := 0, -1
	for _, hole := range holes {
		switch {
		case hole.Start <= previousEnd || hole.End <= hole.Start || hole.End > size:
			return &Violation{Rule: "Holes", Where: hole}
		case t.Unit > 1 && ((size-hole.Start)%t.Unit != 0 || (size-hole.End)%t.Unit != 0):
			return &Violation{Rule: "Unit", Where: hole}
		case limits.TouchesCritical(hole):
			return &Violation{"Critical", hole, hole.Len(), 0}
		case t.MaxBurst > 0 && hole.Len() > t.MaxBurst:
			return &Violation{"MaxBurst", hole, hole.Len(), t.MaxBurst}
		}
		missing += hole.Len()
		previousEnd = hole.End
	}
	if missing > limits.PerFrame {
		return &Violation{"MaxLoss", Range{0, size}, missing, limits.PerFrame}
	}
	return limits.checkWindows(holes)
}

// checkWindows tries the windows that end where a hole ends: the worst one is always among them.
func (l Limits) checkWindows(holes []Range) error {
	oldest, sum := 0, 0
	for _, hole := range holes {
		window := Range{max(hole.End-l.Window, 0), hole.End}
		for sum += hole.Len(); holes[oldest].End <= window.Start; oldest++ {
			sum -= holes[oldest].Len()
		}
		if missing := sum - max(window.Start-holes[oldest].Start, 0); missing > l.PerWindow {
			return &Violation{"Window", window, missing, l.PerWindow}
		}
	}
	return nil
}

package send

import "time"

// noteExposure is called whenever bytes of f have been sent or shed.
func (f *Frame) noteExposure(now time.Duration) {
	if f.unsent() == 0 {
		f.endedAt = min(f.endedAt, now)
	}
	if f.unsent() <= f.dispensable() {
		f.exposedAt = min(f.exposedAt, now)
	}
}

// dispensable returns the longest tail that the frame may be delivered without, when its lifetime ends.
func (f *Frame) dispensable() int {
	if f.lifetime == 0 {
		return 0
	}
	return f.limits.InARow
}

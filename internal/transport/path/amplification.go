package path

import "math"

// amplification is how many bytes may go to an address that is not validated, for each that it sent.
const amplification = 3

// An AmplificationLimit keeps a forged source address from turning us on a stranger
// (https://www.rfc-editor.org/rfc/rfc9000#section-8). The zero value sets no limit.
type AmplificationLimit struct {
	credit  int
	applies bool
	stalled bool
}

// Impose starts the limit, with no credit.
func (l *AmplificationLimit) Impose() { *l = AmplificationLimit{applies: true} }

// Lift ends it, once the address is validated.
func (l *AmplificationLimit) Lift() { *l = AmplificationLimit{} }

// Applies reports whether the address has yet to be validated.
func (l *AmplificationLimit) Applies() bool { return l.applies }

// Stall says that the credit is too small for anything that waits. The path is blocked until it grows.
func (l *AmplificationLimit) Stall() { l.stalled = l.applies }

// Blocked reports whether the peer must send more before we may. No timer for sending runs meanwhile.
func (l *AmplificationLimit) Blocked() bool { return l.clamp(1) == 0 }

// clamp returns how much of size may be sent.
func (l *AmplificationLimit) clamp(size int) int {
	switch {
	case !l.applies:
		return size
	case l.stalled:
		return 0
	}
	return min(size, l.credit)
}

func (l *AmplificationLimit) earn(received int) {
	if l.applies {
		l.credit, l.stalled = min(l.credit+amplification*received, math.MaxInt32/2), false
	}
}

func (l *AmplificationLimit) spend(sent int) {
	if l.applies {
		l.credit -= sent
	}
}

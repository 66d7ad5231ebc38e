package window_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/testbed/oracle"
	"github.com/vrp/vrp/tolerance"
	"github.com/vrp/vrp/window"
)

func span(start, end int) tolerance.Range { return tolerance.Range{Start: start, End: end} }

type fate uint8

const (
	undecided fate = iota
	arrived
	requested
	forgiven
)

// A model follows a window with one cell for each byte.
type model struct {
	*testing.T
	window window.Window
	rules  tolerance.Tolerance
	limits tolerance.Limits
	bytes  []fate
	sent   int
	// aligned says that every gap is made of whole packets, so that each can be tried by itself.
	aligned bool
}

func newModel(t *testing.T, random *rand.Rand, size int) *model {
	rules := tolerance.Tolerance{
		MaxLoss:  []float64{0, 1, 0.25, random.Float64(), random.Float64()}[random.IntN(5)],
		MaxBurst: random.IntN(2) * random.IntN(60),
		Window:   1 + random.IntN(size+20),
		Unit:     random.IntN(2) * random.IntN(30),
	}
	for range random.IntN(4) {
		start := random.IntN(size + 1)
		rules.Critical = append(rules.Critical, span(start, min(start+random.IntN(10), size)))
	}
	limits, err := rules.Limits(size)
	require.NoError(t, err)
	return &model{T: t, window: window.New(size), rules: rules, limits: limits, bytes: make([]fate, size)}
}

// holes returns the units that have a forgiven byte, or a byte of extra.
func (m *model) holes(extra ...tolerance.Range) []tolerance.Range {
	lost, unit := slices.Clone(m.bytes), max(m.rules.Unit, 1)
	for _, r := range extra {
		copy(lost[r.Start:], slices.Repeat([]fate{forgiven}, r.Len()))
	}
	for end := len(lost); end > 0; end -= unit {
		if bytes := lost[max(end-unit, 0):end]; slices.Contains(bytes, forgiven) {
			for at := range bytes {
				bytes[at] = forgiven
			}
		}
	}
	return runs(lost, forgiven)
}

// lawful asks the oracle whether the rules allow losing the forgiven bytes and extra too.
func (m *model) lawful(extra ...tolerance.Range) bool {
	zeros := make([]byte, len(m.bytes))
	return oracle.Judge(frame.Frame{Data: zeros, Tolerance: m.rules}, &frame.Message{Data: zeros, Holes: m.holes(extra...)}) == nil
}

// mark gives the undecided bytes of r a fate, and returns how many there were.
func (m *model) mark(r tolerance.Range, to fate) (marked int) {
	for at := r.Start; at < r.End; at++ {
		if m.bytes[at] == undecided || to == arrived && m.bytes[at] != arrived {
			m.bytes[at] = to
			marked++
		}
	}
	return marked
}

func runs(bytes []fate, of fate) (runs []tolerance.Range) {
	for at, f := range bytes {
		if f == of && at > 0 && bytes[at-1] == of {
			runs[len(runs)-1].End++
		} else if f == of {
			runs = append(runs, span(at, at+1))
		}
	}
	return runs
}

func (m *model) arrive(r tolerance.Range) {
	m.sent = max(m.sent, r.End)
	require.Equal(m, m.mark(r, arrived), m.window.Arrive(r))
	m.compare()
}

func (m *model) judge(upTo, packetSize int) {
	for _, request := range m.window.Judge(nil, m.limits, upTo, packetSize) {
		m.mark(span(0, request.Start), forgiven)
		step := request.Len()
		if m.aligned {
			step = packetSize
		}
		for start := request.Start; start < request.End; start += step {
			require.False(m, m.lawful(span(start, start+step)), "%v is not needed under %+v", request, m.rules)
		}
		require.LessOrEqual(m, request.End, min(upTo, m.sent))
		require.Equal(m, request.Len(), m.mark(request, requested), "%v has arrived or was judged before", request)
	}
	m.mark(span(0, min(upTo, m.sent)), forgiven)
	require.True(m, m.lawful(), "%v breaks %+v", m.holes(), m.rules)
	m.compare()
}

func (m *model) compare() {
	waitPoint := 0
	for waitPoint < m.sent && (m.bytes[waitPoint] == arrived || m.bytes[waitPoint] == forgiven) {
		waitPoint++
	}
	require.Equal(m, m.holes(), m.window.Holes())
	missing := 0
	for _, f := range m.bytes {
		if f != arrived {
			missing++
		}
	}
	require.Equal(m, missing, m.window.Missing())
	require.Equal(m, waitPoint, m.window.WaitPoint())
	require.Equal(m, waitPoint == len(m.bytes), m.window.Complete())
	require.Equal(m, slices.Contains(m.bytes[:m.sent], undecided), m.window.Unjudged())
}

// settle requires that the window settles exactly if all that is missing may stay so.
func (m *model) settle() {
	missing := append(runs(m.bytes, undecided), runs(m.bytes, requested)...)
	lawful := m.lawful(missing...)
	require.Equal(m, lawful, m.window.Settle(&m.limits), "%v under %+v", m.holes(missing...), m.rules)
	if lawful {
		for _, r := range missing {
			copy(m.bytes[r.Start:], slices.Repeat([]fate{forgiven}, r.Len()))
		}
		m.sent = len(m.bytes)
	}
	m.compare()
}

// play drops, delays and repeats the packets, judges and settles at random moments, and then repairs the frame.
func (m *model) play(random *rand.Rand, sent []tolerance.Range, packetSize int) {
	loss, disorder := random.Float64()*0.7, random.IntN(3)*random.IntN(len(sent)+1)
	for i := range sent {
		j := min(i+random.IntN(disorder+1), len(sent)-1)
		sent[i], sent[j] = sent[j], sent[i]
		if random.Float64() > loss {
			m.arrive(sent[i])
		}
		if random.IntN(6) == 0 {
			m.arrive(sent[random.IntN(i+1)])
		}
		if random.IntN(2) == 0 {
			m.judge([]int{m.sent, sent[random.IntN(len(sent))].End}[random.IntN(2)], packetSize)
		}
		if random.IntN(2*len(sent)) < i/4 {
			m.settle()
		}
	}
	m.sent = len(m.bytes)
	m.window.Sent(m.sent)
	m.judge(m.sent, packetSize)
	for _, repair := range runs(m.bytes, requested) {
		m.arrive(repair)
	}
	require.True(m, m.window.Complete())
	require.NoError(m, m.rules.Check(len(m.bytes), m.window.Holes()))
}

func TestEqualPacketsAreAskedForExactlyWhenNeeded(t *testing.T) {
	random, holes := rand.New(rand.NewPCG(1, 1)), 0
	for range 2000 {
		count, packetSize := random.IntN(40), 1+random.IntN(12)
		m := newModel(t, random, count*packetSize)
		m.aligned = true
		var sent []tolerance.Range
		for n := range count {
			sent = append(sent, span(n*packetSize, (n+1)*packetSize))
		}
		m.play(random, sent, packetSize)
		holes += len(m.window.Holes())
	}
	assert.Greater(t, holes, 2000)
}

func TestUnevenOverlappingPacketsKeepTheRules(t *testing.T) {
	random, holes := rand.New(rand.NewPCG(2, 2)), 0
	for range 2000 {
		m := newModel(t, random, random.IntN(400))
		var sent []tolerance.Range
		for start := 0; start < len(m.bytes); {
			end := min(start+1+random.IntN(25), len(m.bytes))
			sent = append(sent, span(max(start-random.IntN(2)*random.IntN(10), 0), end))
			start = end
		}
		m.play(random, sent, random.IntN(30)-1)
		holes += len(m.window.Holes())
	}
	assert.Greater(t, holes, 2000)
}

// This is how a sender uses a window: nothing arrives, and it picks the holes.
func TestForgiveAllowsExactlyWhatIsLawful(t *testing.T) {
	random, verdicts := rand.New(rand.NewPCG(3, 3)), map[bool]int{}
	for range 2000 {
		m := newModel(t, random, random.IntN(400))
		for start := random.IntN(20); start < len(m.bytes); start += random.IntN(2) * random.IntN(30) {
			r := span(start, min(start+random.IntN(25), len(m.bytes)))
			lawful := m.lawful(r)
			require.Equal(t, lawful, m.window.Forgive(&m.limits, r), "%v after %v under %+v", r, m.holes(), m.rules)
			if lawful {
				m.mark(r, forgiven)
			}
			require.Equal(t, m.holes(), m.window.Holes())
			verdicts[lawful]++
			start = r.End
		}
	}
	assert.Greater(t, min(verdicts[true], verdicts[false]), 2000)
}

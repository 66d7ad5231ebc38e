package stats

// poolChunk is the most Counts that are allocated together.
const poolChunk = 256

// A Pool keeps many Counts side by side. Adding them up then reads memory in order, where a visit to
// each owner would miss the cache tens of thousands of times with the endpoint locked.
// The zero value is empty.
type Pool struct {
	chunks  [][]Counts
	free    []*Counts
	inUse   int
	retired Counts // the sum of those that were handed back
}

// Get returns Counts of zero.
func (p *Pool) Get() *Counts {
	if len(p.free) == 0 {
		chunk := make([]Counts, min(p.inUse+1, poolChunk))
		p.chunks = append(p.chunks, chunk)
		for i := range chunk {
			p.free = append(p.free, &chunk[i])
		}
	}
	c := p.free[len(p.free)-1]
	p.free = p.free[:len(p.free)-1]
	p.inUse++
	return c
}

// Retire takes c back. What it has counted stays in the total.
func (p *Pool) Retire(c *Counts) {
	p.retired.Add(c)
	*c = Counts{}
	p.free = append(p.free, c)
	p.inUse--
	if p.inUse == 0 {
		p.chunks, p.free = nil, nil
	}
}

// Total adds up all the Counts that there have been.
func (p *Pool) Total() Counts {
	total := p.retired
	for _, chunk := range p.chunks {
		for i := range chunk {
			total.Add(&chunk[i])
		}
	}
	return total
}

package driver

import "github.com/vrp/vrp/frame"

// maxInline is the most that is copied with the lock held, into memory that stays with its outgoing.
const maxInline = 2 << 10

// A dataCopy is the memory that a frame is sent from once its caller has the original back.
type dataCopy struct {
	inline []byte
	pooled *frame.Message
}

func (c *dataCopy) release() {
	c.pooled.Release()
	c.pooled = nil
}

// copyData moves p's frame to memory of our own, unless it has ended. Until Post returns the frame is sent from
// the caller's, so one that is refused or waits for room costs no copy, and its first packets do not wait for it.
func (d *Driver) copyData(p *Pending) {
	o := p.outgoing
	if o == nil {
		return
	}
	data := o.Data()
	if len(data) <= maxInline {
		o.copy.inline = append(o.copy.inline[:0], data...)
		o.MoveData(o.copy.inline)
		return
	}
	if d.writeDue() {
		signal(d.writer.wake)
	}
	caught := d.release()
	pooled := d.copies.Copy(data)
	d.reacquire(caught)
	if p.outgoing == nil {
		pooled.Release()
		return
	}
	o.copy.pooled = pooled
	o.MoveData(pooled.Data)
}

// copyAdmitted takes the lock.
func (d *Driver) copyAdmitted(p *Pending) {
	d.mu.Lock()
	defer d.unlock()
	d.copyData(p)
}

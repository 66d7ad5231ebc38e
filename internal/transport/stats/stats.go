// Package stats holds the running totals that the transport's parts keep.
package stats

// Frames describes the frames delivered in one direction. The public vrp.FrameStats mirrors it.
type Frames struct {
	Frames, Bytes, Intact, Recovered, Lost int64
}

// Count adds one frame.
func (f *Frames) Count(size, recovered, lost int) {
	f.Frames++
	f.Bytes += int64(size)
	f.Intact += int64(size - recovered - lost)
	f.Recovered += int64(recovered)
	f.Lost += int64(lost)
}

func (f *Frames) add(g Frames) {
	*f = Frames{f.Frames + g.Frames, f.Bytes + g.Bytes, f.Intact + g.Intact, f.Recovered + g.Recovered, f.Lost + g.Lost}
}

// Counts are the totals of a session, or the sum of several. The public vrp.Traffic documents them.
type Counts struct {
	Sent, Received                            Frames
	FramesFailed, FramesRefused               int64
	FramesTooSlow, FramesReplaced, BytesShed  int64
	PacketsTracked, PacketsAcked, PacketsLost int64
	PacketsOut, PacketsIn, PacketsDuplicate   int64
	BytesOut, BytesIn, ParityBytes            int64
}

// Add adds d to c.
func (c *Counts) Add(d *Counts) {
	c.Sent.add(d.Sent)
	c.Received.add(d.Received)
	c.FramesFailed += d.FramesFailed
	c.FramesRefused += d.FramesRefused
	c.FramesTooSlow += d.FramesTooSlow
	c.FramesReplaced += d.FramesReplaced
	c.BytesShed += d.BytesShed
	c.PacketsTracked += d.PacketsTracked
	c.PacketsAcked += d.PacketsAcked
	c.PacketsLost += d.PacketsLost
	c.PacketsOut += d.PacketsOut
	c.PacketsIn += d.PacketsIn
	c.PacketsDuplicate += d.PacketsDuplicate
	c.BytesOut += d.BytesOut
	c.BytesIn += d.BytesIn
	c.ParityBytes += d.ParityBytes
}

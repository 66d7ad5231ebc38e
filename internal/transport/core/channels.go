package core

// OpenChannel has frames for the channel taken. Channel 0 starts open.
func (c *Core) OpenChannel(channel uint16) { c.channels[channel] = struct{}{} }

// CloseChannel has them refused. Those already delivered must still be consumed.
func (c *Core) CloseChannel(channel uint16) {
	delete(c.channels, channel)
	c.zeroClosed = c.zeroClosed || channel == 0
}

func (c *Core) channelOpen(channel uint16) bool {
	if channel == 0 { // spares most frames the lookup
		return !c.zeroClosed
	}
	_, open := c.channels[channel]
	return open
}

// handOver gives a frame to the application.
func (c *Core) handOver(d Delivery) {
	if !c.channelOpen(d.Message.Channel) { // it closed while the frame waited for its turn
		c.refund(d.Ticket)
		return
	}
	d.Ticket.account.unread++
	c.budget.unread += d.Ticket.bytes
	c.deliver(d)
}

// Consume gives back the share of a delivered frame, once the application has taken it.
func (c *Core) Consume(t Ticket) {
	t.account.unread--
	c.budget.unread -= t.bytes
	c.refund(t)
}

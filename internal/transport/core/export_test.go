package core

// Leftovers counts the entries of every table that should be empty once all peers are forgotten.
func (c *Core) Leftovers() int {
	shared := c.shared
	return c.table.Leftovers() + shared.Receive.Leftovers() + shared.Outbox.Len() + shared.Send.Unsettled() + shared.Receipts + shared.Uplink.Leftovers()
}

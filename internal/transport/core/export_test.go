package core

// Leftovers counts the entries of every table that should be empty once all peers are forgotten.
func (c *Core) Leftovers() int {
	return len(c.peers) + len(c.moved) + len(c.byLocal) + len(c.byRemote) + len(c.timers) + c.loose.Len() +
		c.strangerCount + c.unsettled + c.receipts + c.budget.held + c.budget.unproven +
		max(len(c.budget.accounts)-1, 0) // the latest stays open
}

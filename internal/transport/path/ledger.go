package path

// A Label is what the paths of different sessions may have in common: their ID, and the name of their link.
type Label struct {
	ID   uint8
	Link string
}

// A Ledger adds up the packets of all the paths that an endpoint has had. The zero value is empty.
type Ledger struct {
	totals map[Label]*Totals
}

// Totals returns those of each label that has carried anything.
func (l *Ledger) Totals() map[Label]Totals {
	all := map[Label]Totals{}
	for label, totals := range l.totals {
		if *totals != (Totals{}) {
			all[label] = *totals
		}
	}
	return all
}

// CountAs says under which label the path's packets count from now on.
func (p *Path[T]) CountAs(label Label) {
	l := &p.config.Ledger
	if l.totals == nil {
		l.totals = map[Label]*Totals{}
	}
	if l.totals[label] == nil {
		l.totals[label] = new(Totals)
	}
	p.account = l.totals[label]
}

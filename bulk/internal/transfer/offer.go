package transfer

import (
	"errors"
	"iter"

	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/source"
)

// mayOfferLinks waits for the receiver's welcome.
func (s *sender) mayOfferLinks() bool {
	select {
	case <-s.welcomed:
		return s.takesLinks
	case <-s.Conn.Context().Done():
		return false
	}
}

// offerAsLink makes a link of an entry, if the receiver takes them.
func (s *sender) offerAsLink(o *source.Origin) {
	select {
	case <-s.welcomed:
	default:
		s.Out.Flush() // the request may not have left yet
	}
	switch {
	case !s.mayOfferLinks():
	case o.Type == protocol.TypeSymlink:
		o.ReadLink()
	default:
		s.hardLinks.Join(o)
	}
}

func (s *sender) offer(v source.Visit) {
	if errors.Is(v.Err, source.ErrSymlink) || v.Err == nil && v.Type == protocol.TypeFile && v.Whole && v.Node.Names > 1 {
		s.offerAsLink(&v.Origin)
	}
	switch last := len(s.entered) - 1; {
	case v.Err != nil:
		s.Out.Add(protocol.Record{Kind: protocol.KindNote, Entry: v.Entry, Fault: protocol.FaultOf(v.Err)})
		s.account.Report(&protocol.Entry{Name: v.Name}, protocol.Outcome{Err: v.Err})
		return
	case v.Leaving: // a directory ends after its contents, which would change its time
		s.turns, s.entered = append(s.turns, s.entered[last]), s.entered[:last]
		return
	}
	f := &outgoing{Origin: v.Origin, index: s.nextIndex}
	s.nextIndex++
	if f.Type == protocol.TypeDirectory {
		s.entered = append(s.entered, f)
	} else {
		s.turns = append(s.turns, f)
	}
	s.mu.Lock()
	s.pending[f.index] = f
	s.mu.Unlock()
	s.describe(protocol.Record{Kind: protocol.KindOffer, Index: f.index, Entry: f.Entry})
}

// describe sends an offer or a revision. Its owners go before it, unless they are those of the last.
func (s *sender) describe(r protocol.Record) {
	if owners := r.Owners; owners != s.owners {
		s.owners = owners
		owners.User.Name, owners.Group.Name = s.users.Name(owners.User.ID), s.groups.Name(owners.Group.ID)
		s.Out.Add(protocol.Record{Kind: protocol.KindOwners, Entry: protocol.Entry{Owners: owners}})
	}
	s.Out.Add(r)
}

// total counts what a walk will send. The offers cannot, since they run only so far ahead.
func (s *sender) total(visits iter.Seq[source.Visit]) protocol.Record {
	sum, endless := protocol.Record{Kind: protocol.KindTotal}, false
	for v := range visits {
		if s.Conn.Context().Err() != nil {
			break
		}
		if v.Err == nil && v.Type != protocol.TypeDirectory || errors.Is(v.Err, source.ErrSymlink) && s.mayOfferLinks() {
			sum.Files++
			sum.Size += v.Size
			endless = endless || v.Type == protocol.TypeStream || sum.Size < 0
		}
	}
	if endless {
		sum.Size = -1
	}
	return sum
}

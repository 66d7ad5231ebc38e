package wireshark_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/wire"
)

// fields lists "name=value" in the order of the tree, and the bare name of each expert note.
type fields []string

type integer interface {
	~int | ~int64 | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

func number[N integer](name string, n N) string { return fmt.Sprintf("%s=%d", name, n) }

func hex64(name string, n uint64) string { return fmt.Sprintf("%s=0x%016x", name, n) }

func micros(name string, d time.Duration) string { return number(name, d.Microseconds()) }

func flag(name string, set bool) string {
	if set {
		return name + "=1"
	}
	return name + "=0"
}

func (f *fields) add(more ...string) { *f = append(*f, more...) }

func (f *fields) addPath(h *wire.Header) {
	if h.Path|h.Rank != 0 {
		f.add(number("path", h.Path), number("rank", h.Rank))
	}
}

func (f *fields) addBytes(name string, b []byte) {
	if len(b) > 0 {
		f.add(fmt.Sprintf("%s=%x", name, b))
	}
}

// essence drops what package wire keeps no trace of: the bytes that it skips, and how terms were
// laid out. Of terms that are malformed it keeps the verdict alone.
func (f fields) essence() (kept fields) {
	var terms fields
	for _, field := range append(slices.Clone(f), "") {
		switch name, value, _ := strings.Cut(field, "="); {
		case name == "skipped", name == "term", name == "extension":
		case name == "bad_terms":
			terms = fields{field}
		case strings.HasPrefix(name, "terms.") && name != "terms.part", name == "ack.ect", name == "ack.ce", name == "ack.flood_loss": // likewise tagged
			if !strings.HasPrefix(name, "terms.critical.") { // the last of a repeated term counts
				terms = slices.DeleteFunc(terms, func(earlier string) bool { return strings.HasPrefix(earlier, name+"=") })
			}
			if value != "0" { // which package wire cannot tell from absence
				terms.add(field)
			}
		default:
			slices.Sort(terms)
			kept, terms = append(append(kept, terms...), field), nil
		}
	}
	return kept[:len(kept)-1]
}

// parse returns the fields that package wire finds in a packet, up to any part that is malformed.
func parse(packet []byte) (f fields, err error) {
	var h wire.Header
	rest, err := h.Parse(packet)
	if errors.Is(err, wire.ErrVersion) {
		return fields{number("version", packet[0]>>4), number("type", h.Type), hex64("source", h.Source), "other_version"}, nil
	} else if err != nil {
		return nil, err
	}
	const keySize, leastHello, leastWelcome = 32, 8, 10
	source, destination := hex64("source", h.Source), hex64("destination", h.Destination)
	f.add(number("version", wire.Version), number("type", h.Type))
	switch h.Type {
	case wire.TypeData:
		f.add(destination, number("number", h.Number))
		f.addPath(&h)
	case wire.TypeOpen:
		f.add(source, number("number", h.Number), micros("age", h.Age))
	case wire.TypeAccept:
		f.add(destination, source, number("number", h.Number))
	case wire.TypeReset:
		return append(f, destination, number("reason", h.Reason), micros("age", h.Age), number("limit", h.Limit)), nil
	case wire.TypeHello:
		if cookieAt := len(rest) - 8; cookieAt >= 2*keySize+4+leastHello && string(rest[2*keySize:][:4]) == "vrpi" {
			f.add(source)
			f.addBytes("ephemeral", rest[:keySize])
			f.addBytes("identity", rest[keySize:2*keySize])
			f.addBytes("payload", rest[2*keySize:cookieAt])
			f.addBytes("cookie", rest[cookieAt:])
			return f, nil
		}
		return append(f, source).withEncrypted(rest, keySize, leastHello)
	case wire.TypeWelcome:
		return append(f, destination).withEncrypted(rest, keySize, leastWelcome)
	case wire.TypeSealed:
		f.add(destination, number("number", h.Number))
		f.addPath(&h)
		return append(f, flag("phase", h.Phase)).withEncrypted(rest, 0, 0)
	}
	for record := new(wire.Record); len(rest) > 0; {
		encoded := rest
		rest, err = record.Parse(rest)
		if err != nil {
			return f, err
		}
		f.addRecord(record, encoded)
	}
	return f, nil
}

func (f fields) withEncrypted(b []byte, keySize, leastPayload int) (fields, error) {
	tagAt := len(b) - seal.TagSize
	if tagAt < keySize+leastPayload {
		return f, wire.ErrMalformed
	}
	f.addBytes("ephemeral", b[:keySize])
	f.addBytes("ciphertext", b[keySize:tagAt])
	f.addBytes("tag", b[tagAt:])
	return f, nil
}

func (f *fields) addRecord(r *wire.Record, encoded []byte) {
	f.add(number("record", r.Kind))
	n := &r.Control
	frame := number("frame", n.Frame)
	switch r.Kind {
	case wire.KindPadding:
		f.addBytes("padding", encoded[1:])
	case wire.KindAck:
		f.add(micros("ack.delay", r.Ack.Delay), number("ack.arrived_at", r.Ack.ArrivedAt), micros("ack.reordering", r.Ack.Reordering),
			micros("ack.pair_gap", r.Ack.PairGap), number("ack.count", len(r.Ack.Ranges)))
		for _, acked := range r.Ack.Ranges {
			f.add(number("ack.end", acked.End), number("ack.start", acked.Start))
		}
		f.add(number("ack.ect", r.Ack.ECN.ECT), number("ack.ce", r.Ack.ECN.CE), number("ack.flood_loss", r.Ack.FloodLoss))
	case wire.KindRequest, wire.KindHole:
		f.add(frame, number("start", n.Range.Start), number("length", n.Range.Len()))
	case wire.KindDelivered:
		f.add(frame, number("lost", n.Lost), number("recovered", n.Recovered), number("more", n.More))
	case wire.KindWait, wire.KindCancel:
		f.add(frame)
	case wire.KindGo:
		f.add(frame, flag("waited", n.Waited))
	case wire.KindRefuse:
		f.add(frame, number("reason", n.Reason), number("limit", n.Limit))
	case wire.KindFloor:
		f.add(number("floor", n.Frame), number("channel", n.Channel))
	case wire.KindChallenge, wire.KindResponse:
		f.add(hex64("token", r.Token))
	case wire.KindParity:
		p := &r.Parity
		f.add(number("parity.data", p.Data), number("parity.count", p.Count), number("parity.index", p.Index), number("parity.block", p.Block))
		f.addFragmentHeader(&p.Fragment, afterVar(afterVar(encoded[1:])[3:])[0])
		f.addBytes("parity.shard", p.Fragment.Payload)
	case wire.KindFragment:
		f.addFragmentHeader(&r.Fragment, encoded[0])
		f.addPayload(&r.Fragment)
	}
}

func afterVar(b []byte) []byte {
	_, size := binary.Uvarint(b)
	return b[size:]
}

// addFragmentHeader needs the flags because a field may be present and yet 0.
func (f *fields) addFragmentHeader(p *wire.Fragment, flags byte) {
	hasTerms, hasChannel := flags&2 != 0, flags&4 != 0
	f.add(flag("piece.last", p.Last), flag("piece.has_terms", hasTerms), flag("piece.has_channel", hasChannel),
		flag("piece.granted", p.Granted), flag("piece.repair", p.Repair), flag("piece.end", p.End), flag("piece.ask", p.Ask),
		number("frame", p.Frame), number("piece.size", p.Size))
	if hasTerms {
		f.add(number("piece.terms_size", p.TermsSize))
	}
	if hasChannel {
		f.add(number("channel", p.Channel), flag("piece.ordered", p.Ordered))
	}
	f.add(number("piece.position", p.Offset+p.TermsSize), number("piece.length", len(p.Payload)))
}

func (f *fields) addPayload(p *wire.Fragment) {
	ofTerms := min(max(-p.Offset, 0), len(p.Payload))
	var t wire.Terms
	switch l := &t.Limits; {
	case ofTerms < p.TermsSize:
		f.addBytes("terms.part", p.Payload[:ofTerms])
	case t.Parse(p.Payload[:ofTerms], p.Size, math.MaxInt) != nil || t.Ordered != p.Ordered:
		f.add("bad_terms")
	default:
		f.add(number("terms.per_frame", l.PerFrame), number("terms.per_window", l.PerWindow), number("terms.window", l.Window),
			number("terms.in_a_row", l.InARow), number("terms.sequence", t.Sequence), number("terms.floor", t.Floor),
			micros("terms.lifetime", t.Lifetime), micros("terms.grace", t.Grace), micros("terms.parity_wait", t.ParityWait),
			micros("terms.age", t.Age))
		for _, r := range l.Critical {
			f.add(number("terms.critical.start", r.Start), number("terms.critical.end", r.End))
		}
	}
	f.addBytes("piece.data", p.Payload[ofTerms:])
}

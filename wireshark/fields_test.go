package wireshark_test

import (
	"cmp"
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

func (f *fields) addBytes(name string, b []byte) {
	if len(b) > 0 {
		f.add(fmt.Sprintf("%s=%x", name, b))
	}
}

// essence drops what Go keeps no trace of: which key it was, and the terms that are zero. Of terms that are
// malformed it keeps the verdict alone.
func (f fields) essence() (kept fields) {
	for _, field := range f {
		switch name, value, _ := strings.Cut(field, "="); {
		case name == "term", name == "key", strings.HasPrefix(name, "terms.") && value == "0":
		case name == "bad_terms":
			for strings.HasPrefix(kept[len(kept)-1], "terms.") {
				kept = kept[:len(kept)-1]
			}
			fallthrough
		default:
			kept.add(field)
		}
	}
	return kept
}

// A keyring opens Data packets as their receivers do. A destination that it lacks is a plaintext session's.
type keyring map[uint64]*seal.Keys

func readKeyLog(log string) keyring {
	keys := keyring{}
	for line := range strings.Lines(log) {
		var name string
		var destination uint64
		var secret []byte
		if _, err := fmt.Sscanf(line, "VRP_%s %x %x", &name, &destination, &secret); err == nil {
			cipher := map[string]wire.Cipher{"AES_SECRET": wire.CipherAES, "CHACHA_SECRET": wire.CipherChaCha}[name]
			keys[destination] = seal.NewKeys(cipher, seal.Secret{}, seal.Secret(secret))
		}
	}
	return keys
}

func checksum() *seal.Keys { return seal.NewKeys(wire.CipherNone, seal.Secret{}, seal.Secret{}) }

// parse returns the fields that package wire finds in a packet, up to any part that is malformed.
func (k keyring) parse(packet []byte) (f fields, err error) {
	var h wire.Header
	rest, err := h.Parse(packet)
	f.add(number("type", h.Type))
	source, destination, cookie := hex64("source", h.Source), hex64("destination", h.Destination), hex64("cookie", h.Cookie)
	switch {
	case errors.Is(err, wire.ErrVersion):
		return append(f, number("version", h.Version), source, "other_version"), nil
	case err != nil:
		return nil, err
	case h.Type == wire.TypeHello:
		return append(f, number("version", wire.Version), source, number("security", h.Security), cookie).withNoise(rest)
	case h.Type == wire.TypeWelcome:
		return append(f, destination).withNoise(rest)
	case h.Type == wire.TypeRetry:
		return append(f, destination, cookie), nil
	case h.Type == wire.TypeReset:
		return append(f, destination, number("reason", h.Reason), number("security", h.Security), number("limit", h.Limit)), nil
	case h.Type == wire.TypeVersion:
		return append(f, destination, number("version", h.Version)), nil
	}
	f.add(destination, number("number", h.Number), flag("phase", h.Phase), number("path", h.Path), number("rank", h.Rank))
	keys := k[h.Destination]
	records, ok := cmp.Or(keys, checksum()).Open(slices.Clone(packet), seal.Nonce{Path: h.Path, Number: uint64(h.Number)}, h.Phase)
	switch {
	case !ok:
		return f, wire.ErrMalformed
	case keys == nil:
		f.addBytes("crc", rest[len(records):])
		f.add("crc_good=1")
	default:
		f.addCiphertext(rest)
	}
	for record := new(wire.Record); len(records) > 0; {
		encoded := records
		records, err = record.Parse(records)
		if err != nil {
			return f, err
		}
		f.addRecord(record, encoded)
	}
	return f, nil
}

const keySize, tagSize = 32, 16

func (f fields) withNoise(message []byte) (fields, error) {
	if len(message) < keySize+tagSize {
		return f, wire.ErrMalformed
	}
	f.addBytes("ephemeral", message[:keySize])
	f.addCiphertext(message[keySize:])
	return f, nil
}

func (f *fields) addCiphertext(b []byte) {
	f.addBytes("ciphertext", b[:len(b)-tagSize])
	f.addBytes("tag", b[len(b)-tagSize:])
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
			micros("ack.pair_gap", r.Ack.PairGap), number("ack.ect", r.Ack.ECN.ECT), number("ack.ce", r.Ack.ECN.CE),
			number("ack.flood_loss", r.Ack.FloodLoss), number("ack.count", len(r.Ack.Ranges)))
		for _, acked := range r.Ack.Ranges {
			f.add(number("ack.end", acked.End), number("ack.start", acked.Start))
		}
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
		f.add(number("channel", n.Channel), number("floor", n.Floor))
	case wire.KindChallenge, wire.KindResponse:
		f.add(hex64("token", r.Token))
	case wire.KindUnheard:
		f.add(number("unheard", r.Unheard.Microseconds()))
	case wire.KindShed:
		f.add(number("frame", r.Shed.Frame), number("shed", r.Shed.Bytes))
	case wire.KindParity:
		p := &r.Parity
		f.add(number("parity.data", p.Data), number("parity.count", p.Count), number("parity.index", p.Index), number("parity.block", p.Block))
		f.addFragmentHeader(&p.Fragment, afterVar(encoded[4:])[0])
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
	f.add(flag("fragment.last", p.Last), flag("fragment.has_terms", hasTerms), flag("fragment.has_channel", hasChannel),
		flag("fragment.granted", p.Granted), flag("fragment.repair", p.Repair), flag("fragment.end", p.End), flag("fragment.ask", p.Ask),
		number("frame", p.Frame), number("fragment.size", p.Size))
	if hasTerms {
		f.add(number("fragment.terms_size", p.TermsSize))
	}
	if hasChannel {
		f.add(number("channel", p.Channel), flag("fragment.ordered", p.Ordered))
	}
	f.add(number("fragment.position", p.Offset+p.TermsSize), number("fragment.length", len(p.Payload)))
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
			number("terms.in_a_row", l.InARow))
		for _, r := range l.Critical {
			f.add(number("terms.critical.start", r.Start), number("terms.critical.end", r.End))
		}
		f.add(number("terms.sequence", t.Sequence), number("terms.floor", t.Floor), micros("terms.lifetime", t.Lifetime),
			micros("terms.grace", t.Grace), micros("terms.parity_wait", t.ParityWait), micros("terms.age", t.Age),
			number("terms.unit", l.Unit), number("terms.start", t.Start))
	}
	f.addBytes("fragment.data", p.Payload[ofTerms:])
}

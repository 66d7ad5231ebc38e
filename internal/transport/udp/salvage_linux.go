package udp

import (
	"errors"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/vrp/vrp/internal/transport/datagram"
)

// triesFor is how often a message must meet errno before the error counts as its own.
// An ICMP report about an earlier packet fails whichever call comes next, and each report
// that the reader takes arms the one behind it.
func triesFor(errno syscall.Errno) int {
	switch errno {
	case unix.ECONNREFUSED:
		return 256 // never the message's own error on an unconnected socket
	case unix.EHOSTUNREACH, unix.ENETUNREACH, unix.EHOSTDOWN, unix.ENONET, unix.EMSGSIZE,
		unix.EACCES, unix.EPROTO, unix.ENOPROTOOPT, unix.EOPNOTSUPP:
		return 4
	default:
		return 1
	}
}

func mayBlameGSO(err error) bool {
	return errors.Is(err, unix.EIO) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.EMSGSIZE)
}

func mayBlameSource(err error) bool {
	return errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENETUNREACH) ||
		errors.Is(err, unix.EADDRNOTAVAIL) || errors.Is(err, unix.ENODEV)
}

// salvage sends a message that failed with err in a plainer form, or else counts it as dropped.
func (w *writer) salvage(t datagram.Batch, err error) {
	if t.Peer.Addr().Zone() != "" {
		w.zones = zones{} // the interface may have come back under a new index
	}
	switch {
	case t.Segment > 0 && mayBlameGSO(err):
		w.resendSingly(t)
	case t.Local.IsValid() && mayBlameSource(err):
		w.resendFromAnywhere(t)
	default:
		w.socket.countDropped(t.Count(), t.Peer, err)
	}
}

// resendSingly gives up GSO only if every packet can go alone, which leaves nothing else to blame.
func (w *writer) resendSingly(t datagram.Batch) {
	allSent := true
	for rest := t; len(rest.Data) > 0; {
		packet, after := split(rest, 1)
		if err := w.resend(packet); err != nil {
			if t.Local.IsValid() && mayBlameSource(err) {
				w.resendFromAnywhere(rest)
				return
			}
			allSent = false
			w.socket.countDropped(1, t.Peer, err)
		}
		rest = after
	}
	if allSent {
		w.maxPackets = 1
		w.socket.mu.Lock()
		defer w.socket.mu.Unlock()
		w.socket.info.GSO = false
	}
}

// resendFromAnywhere leaves the source address to the system, as the one asked for may be gone.
func (w *writer) resendFromAnywhere(t datagram.Batch) {
	t.Local = netip.Addr{}
	t, _ = split(t, datagram.MaxPackets) // clears the Segment of a lone packet
	if err := w.resend(t); err != nil {
		w.salvage(t, err)
	}
}

func (w *writer) resend(t datagram.Batch) error {
	w.encode(writeBatch, t)
	_, err := w.transmit(w.headers[writeBatch:])
	w.envelopes[writeBatch].payload.Base = nil
	return err
}

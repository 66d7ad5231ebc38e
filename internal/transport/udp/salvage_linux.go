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

// mayChangeSource is false for a pinned address: the system's choice could be a link that was not to be used.
func (w *writer) mayChangeSource(batch datagram.Batch, err error) bool {
	return batch.Local.IsValid() && mayBlameSource(err) && w.socket.pinOf(batch.Local) == 0
}

// salvage sends a message that failed with err in a plainer form, or else counts it as dropped.
func (w *writer) salvage(batch datagram.Batch, err error) {
	if batch.Peer.Addr().Zone() != "" {
		w.zones = zones{} // the interface may have come back under a new index
	}
	switch {
	case batch.Segment > 0 && mayBlameGSO(err):
		w.resendSingly(batch)
	case w.mayChangeSource(batch, err):
		w.resendFromAnywhere(batch)
	default:
		w.socket.countFailed(batch, batch.Count(), err)
	}
}

// resendSingly gives up GSO only if every packet can go alone, which leaves nothing else to blame.
func (w *writer) resendSingly(batch datagram.Batch) {
	allSent := true
	for rest := batch; len(rest.Data) > 0; {
		packet, after := split(rest, 1)
		if err := w.resend(packet); err != nil {
			if w.mayChangeSource(batch, err) {
				w.resendFromAnywhere(rest)
				return
			}
			allSent = false
			w.socket.countDropped(1, batch.Peer, err)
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
func (w *writer) resendFromAnywhere(batch datagram.Batch) {
	batch.Local = netip.Addr{}
	batch, _ = split(batch, datagram.MaxPackets) // clears the Segment of a lone packet
	if err := w.resend(batch); err != nil {
		w.salvage(batch, err)
	}
}

func (w *writer) resend(batch datagram.Batch) error {
	w.encode(writeSlots, batch)
	_, err := w.transmit(w.headers[writeSlots:])
	w.envelopes[writeSlots].payload.Base = nil
	return err
}

package tunnel

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"syscall"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/socks"
)

// The services of package stream.
const (
	// A client keeps one connection to presenceService, by which each side knows that the other is there.
	presenceService = "tunnel"
	exitService     = "tunnel exit"
	portService     = "tunnel port"
	// checkService answers each exitRequest with whether it would be allowed.
	checkService = "tunnel check"
)

// An exitRequest starts a connection to exitService. The program's bytes follow it at once, and the target's follow the reply.
type exitRequest struct {
	Target forward.Address `json:"target"`
	// Channel takes the datagrams from a UDP target.
	Channel uint16 `json:"channel,omitempty"`
}

// A portRequest starts a connection to portService. The port listens for as long as that lasts.
type portRequest struct {
	forward.Forwarding
	// Before is the port that was chosen last time, if the forwarding leaves that open.
	Before uint16 `json:"before,omitempty"`
}

type reply struct {
	Refusal *refusal        `json:"refusal,omitempty"`
	Bound   forward.Address `json:"bound,omitzero"`
	Channel uint16          `json:"channel,omitempty"`
}

// A refusal is an error as the peer is told it.
type refusal struct {
	Code socks.Reply `json:"code"`
	Text string      `json:"text"`
	// Final says that waiting will not help.
	Final bool `json:"final,omitempty"`
}

func (r *refusal) Error() string { return printable(r.Text) }

// refusalOf leaves out the operation and the address, which the reader of the message is told anyway.
func refusalOf(err error) *refusal {
	r := &refusal{socks.HostUnreachable, err.Error(), errors.Is(err, forward.ErrNotAllowed) || errors.Is(err, os.ErrPermission)}
	if e, ok := errors.AsType[*os.SyscallError](err); ok {
		r.Text = e.Err.Error()
	} else if e, ok := errors.AsType[*net.DNSError](err); ok {
		r.Text = e.Err
	}
	if errors.Is(err, forward.ErrNotAllowed) {
		r.Code = socks.NotAllowed
	} else if errors.Is(err, syscall.ECONNREFUSED) {
		r.Code = socks.ConnectionRefused
	}
	return r
}

type message interface {
	exitRequest | portRequest | reply
}

const maxMessage = 4 << 10

var errGarbled = errors.New("the peer's message is garbled")

// send writes a message's length in 4 bytes, and then its JSON.
func send[M message](to io.Writer, m M) error {
	body, _ := json.Marshal(m) // these types always can be
	_, err := to.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(body))), body...))
	return err
}

func receive[M message](from io.Reader) (m M, err error) {
	var size uint32
	if err := binary.Read(from, binary.BigEndian, &size); err != nil {
		return m, err
	} else if size > maxMessage {
		return m, errGarbled
	}
	body := make([]byte, size)
	_, err = io.ReadFull(from, body)
	if err == nil && json.Unmarshal(body, &m) != nil {
		err = errGarbled
	}
	return m, err
}

// receiveReply returns a refusal as its error.
func receiveReply(from io.Reader) (reply, error) {
	r, err := receive[reply](from)
	if err == nil && r.Refusal != nil {
		err = r.Refusal
	}
	return r, err
}

func isRefusal(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

// cause leaves out the addresses that package stream puts in front of an error.
func cause(err error) error {
	if e, ok := errors.AsType[*net.OpError](err); ok {
		return e.Err
	}
	return err
}

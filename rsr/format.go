package rsr

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

const magic layer.Magic[kind] = 'R'

const (
	// requestFields come before a request's name: priority, timeout and the length of the name.
	requestFields = 10
	maxName       = 255
	// errorFields is the size of an error's code.
	errorFields  = 4
	maxErrorText = 4 << 10
	// cheapCopy is the largest body that is not worth the endpoint's lock to check first.
	cheapCopy = 64 << 10
)

// A header's channel is the client's, in both directions.
type header = layer.Header[kind]

type kind uint8

// From a client.
const (
	kindCall kind = iota + 1
	kindOneWay
	kindCancel
)

// From a server. Each ends its request.
const (
	kindReply kind = iota + 0x81
	kindAccepted
	kindError
	kindPanic
	kindUnknownHandler
	kindBusy
	kindHoles
	kindClosing
	kindForgotten
	kindClosed
)

func (k kind) isAnswer() bool { return k >= kindReply }

// channel returns where a message of this kind goes, given its client's.
func (k kind) channel(clients uint16) uint16 {
	if k.isAnswer() {
		return clients
	}
	return layer.RequestChannel
}

// newMessage returns a header with room for what follows it.
func newMessage(h header, room int) []byte {
	return magic.Append(make([]byte, 0, layer.HeaderSize+room), h)
}

func checkName(field, name string) error {
	if name == "" || len(name) > maxName {
		return layer.Invalid(field, "has %d bytes, and needs 1 to %d", len(name), maxName)
	}
	return nil
}

// checkSize refuses a body that no frame can hold, before it is copied. A broadcast to nobody only checks its frame.
func checkSize(endpoint *vrp.Endpoint, body []byte) error {
	if len(body) <= cheapCopy {
		return nil
	}
	if _, err := endpoint.Broadcast(nil, vrp.Frame{Data: body, Borrow: true}); errors.Is(err, vrp.ErrInvalid) {
		return err
	}
	return nil
}

// encodeRequest takes a timeout of zero for none.
func encodeRequest(h header, r *Request, timeout time.Duration) (vrp.Frame, error) {
	if err := checkName("Request.Handler", r.Handler); err != nil {
		return vrp.Frame{}, err
	}
	b := append(newMessage(h, requestFields+len(r.Handler)+len(r.Body)), byte(r.Priority))
	b = binary.BigEndian.AppendUint64(b, uint64(timeout))
	b = append(append(b, byte(len(r.Handler))), r.Handler...)
	tolerance, err := behindHeader(r.Tolerance, len(b), len(r.Body))
	return vrp.Frame{
		Data: append(b, r.Body...), Tolerance: tolerance, Latency: r.Latency, Priority: r.Priority,
		Channel: layer.RequestChannel, To: r.To, Borrow: true,
	}, err
}

// behindHeader turns the tolerance of a body into that of its frame.
func behindHeader(t vrp.Tolerance, headerBytes, bodyBytes int) (vrp.Tolerance, error) {
	limits, err := t.Limits(bodyBytes)
	if err != nil || limits.PerFrame == 0 {
		return vrp.Tolerance{}, err
	}
	// The header's bytes must not earn the body more loss.
	t.MaxLoss = float64(limits.PerFrame) / float64(headerBytes+bodyBytes)
	t.Critical = append(make([]vrp.Range, 0, 1+len(limits.Critical)), vrp.Range{End: headerBytes})
	for _, r := range limits.Critical {
		t.Critical = append(t.Critical, vrp.Range{Start: r.Start + headerBytes, End: r.End + headerBytes})
	}
	return t, nil
}

// A request is what follows the header of a call or a one-way request.
type request struct {
	priority vrp.Priority
	timeout  time.Duration
	name     []byte
	body     []byte
	holes    []vrp.Range
}

// parseRequest takes over the message's data and holes. Its fields and name must lie in the intact part.
func parseRequest(m *vrp.Message, intact []byte) (r request, ok bool) {
	if len(intact) < requestFields {
		return r, false
	}
	nameEnd := requestFields + int(intact[requestFields-1])
	if len(intact) < nameEnd {
		return r, false
	}
	bodyAt := layer.HeaderSize + nameEnd
	for i := range m.Holes {
		m.Holes[i].Start -= bodyAt
		m.Holes[i].End -= bodyAt
	}
	r = request{
		priority: min(max(vrp.Priority(intact[0]), vrp.PriorityLow), vrp.PriorityHigh),
		timeout:  time.Duration(binary.BigEndian.Uint64(intact[1:])),
		name:     intact[requestFields:nameEnd], body: m.Data[bodyAt:], holes: m.Holes,
	}
	return r, r.timeout >= 0
}

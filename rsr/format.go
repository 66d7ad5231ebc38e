package rsr

import (
	"encoding/binary"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

var format = layer.Format[kind]{Magic: 'R', Version: 1}

const (
	// requestFields come before a request's name: priority, timeout and the length of the name.
	requestFields = 10
	maxName       = 255
	// errorFields is the size of an error's code.
	errorFields  = 4
	maxErrorText = 4 << 10
)

// A header's channel is the client's, in both directions.
type header = layer.Header[kind]

type kind uint8

// From a client.
const (
	kindCall kind = iota + 1
	kindOneWay
	kindCancel
	kindProbe
)

// From a server. Each ends its request.
const (
	kindVersion kind = iota + 0x80
	kindReply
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

// newMessage returns a header with room for what follows it.
func newMessage(h header, fieldsSize, bodySize int) []byte {
	return format.Append(make([]byte, 0, layer.HeaderSize+fieldsSize+bodySize), h, fieldsSize)
}

func checkName(field, name string) error {
	if name == "" || len(name) > maxName {
		return layer.Invalid(field, "has %d bytes, and needs 1 to %d", len(name), maxName)
	}
	return nil
}

// encodeRequest takes a timeout of zero for none.
func encodeRequest(h header, r *Request, timeout time.Duration) (vrp.Frame, error) {
	if err := checkName("Request.Handler", r.Handler); err != nil {
		return vrp.Frame{}, err
	}
	b := append(newMessage(h, requestFields+len(r.Handler), len(r.Body)), byte(r.Priority))
	b = binary.BigEndian.AppendUint64(b, uint64(timeout))
	b = append(append(b, byte(len(r.Handler))), r.Handler...)
	tolerance, err := behindHeader(r.Tolerance, len(b), len(r.Body))
	return vrp.Frame{
		Data: append(b, r.Body...), Tolerance: tolerance, Latency: r.Latency, Priority: r.Priority,
		Channel: layer.RequestChannel, To: r.To,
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

// parseRequest takes over the message's data and holes.
func parseRequest(m *vrp.Message, fields, body []byte) (r request, ok bool) {
	if len(fields) < requestFields {
		return r, false
	}
	nameEnd := requestFields + int(fields[requestFields-1])
	if len(fields) < nameEnd {
		return r, false
	}
	bodyAt := len(m.Data) - len(body)
	for i := range m.Holes {
		m.Holes[i].Start -= bodyAt
		m.Holes[i].End -= bodyAt
	}
	r = request{
		priority: min(max(vrp.Priority(fields[0]), vrp.PriorityLow), vrp.PriorityHigh),
		timeout:  time.Duration(binary.BigEndian.Uint64(fields[1:])),
		name:     fields[requestFields:nameEnd], body: body, holes: m.Holes,
	}
	return r, r.timeout >= 0
}

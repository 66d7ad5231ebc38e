package remote

import (
	"encoding/json"
	"net/netip"
)

type messageKind byte

const (
	kindOpening messageKind = 'J'
	kindReady   messageKind = 'R'
	kindCall    messageKind = 'C'
	kindPacket  messageKind = 'P'
	// This has a hatch, and gets a reply once the visit to that is over.
	kindVisit messageKind = 'V'
	// These two have no body, and get a reply.
	kindFinish   messageKind = 'F'
	kindLeaveUDP messageKind = 'L'
	kindReply    messageKind = 'A'
)

// An opening wraps the request, so that a far side of another version acts on none of it.
type opening struct {
	Version int             `json:"version"`
	Request json.RawMessage `json:"job"`
}

// A request starts the far side on its job.
type request[Job any] struct {
	Key       []byte `json:"key"` // nil for no UDP
	Ports     Ports  `json:"ports"`
	NoOffload bool   `json:"no_offload"`
	Job       Job    `json:"job"`
}

// A ready answers a request.
type ready struct {
	Error  string          `json:"error,omitempty"`
	Answer json.RawMessage `json:"answer,omitempty"`
	// Port is zero if there is no UDP. If that was wanted, NoUDP says why.
	Port  uint16 `json:"port"`
	NoUDP string `json:"no_udp,omitempty"`
	// Address is the far end of the ssh connection, as it is known there.
	Address netip.Addr `json:"address"`
	Hatch   hatch      `json:"hatch,omitzero"`
}

// A call asks the far side to call a port at the near end of the ssh connection.
type call struct {
	Port uint16 `json:"port"`
}

type reply struct {
	// To is the kind of the question. The reply to one that was given up may come late.
	To messageKind `json:"to"`
}

type message interface {
	opening | ready | call | hatch | reply
}

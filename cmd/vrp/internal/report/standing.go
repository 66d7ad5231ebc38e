package report

import (
	"errors"
	"net"

	"github.com/vrp/vrp"
)

// A Standing says why no stream passes. A caller is told those up to PassedOver; it finds the others out itself.
type Standing byte

// The standings. Accepted is no trouble, and meanings has the others.
const (
	Accepted Standing = iota
	Displaced
	Taken
	Full
	Forbidden
	Unpublished
	SameRole
	NotRelay
	PassedOver

	Unanswered
	Silent
	Idle
	NoVideo
	ShortLived
	WrongKey
	Untrusted
	NotGateway
	Refused
	Unresolved
	NoInput
	NotTS
	NoSender
	NoReceiver
	Ended
	Blocked
	NotRecording
	Failed
)

// meanings has the word for JSON, and the words for a person.
var meanings = map[Standing]struct{ word, reason string }{
	Displaced:    {"displaced", "a newer sender has taken the stream"},
	Taken:        {"taken", "another identity has the stream"},
	Full:         {"full", "it has all the viewers or publishers that it takes"},
	Forbidden:    {"forbidden", "this identity may not use that stream"},
	Unpublished:  {"unpublished", "nobody is publishing that stream"},
	SameRole:     {"same_role", "one gateway needs vrp:// as its SOURCE, and the other as its DESTINATION"},
	NotRelay:     {"not_relay", "it is not a relay, so leave out the stream's name"},
	PassedOver:   {"passed_over", "a backup has the stream until this sender's pictures get through"},
	Unanswered:   {"unanswered", "the other gateway does not answer"},
	Silent:       {"silent", "the sender is silent"},
	Idle:         {"idle", "the sender is there, but sends no stream"},
	NoVideo:      {"no_video", "the pictures are not getting through"},
	ShortLived:   {"short_lifetime", "--lifetime does not cover the round trip"},
	WrongKey:     {"wrong_key", "the keys differ"},
	Untrusted:    {"untrusted", "an identity is not accepted"},
	NotGateway:   {"not_gateway", "the other end is not running 'vrp stream' or 'vrp relay'"},
	Refused:      {"refused", "the other end refuses the call"},
	Unresolved:   {"unresolved", "the other gateway's name does not resolve"},
	NoInput:      {"no_input", "nothing comes from the SOURCE"},
	NotTS:        {"not_ts", "what comes from the SOURCE is not MPEG-TS"},
	NoSender:     {"no_sender", "no sender has called"},
	NoReceiver:   {"no_receiver", "a DESTINATION has nobody to take the stream"},
	Ended:        {"ended", "the sender has ended its stream"},
	Blocked:      {"blocked", "a DESTINATION takes no data"},
	NotRecording: {"not_recording", "a recording cannot be written"},
	Failed:       {"failed", "a DESTINATION has failed"},
}

func (s Standing) String() string { return meanings[s].reason }

// A Trouble is a standing, with the error behind it if that says more.
type Trouble struct {
	Standing Standing
	Cause    error
}

// TroubleOf explains why a call failed, or its session ended.
func TroubleOf(err error) Trouble {
	_, lookup := errors.AsType[*net.DNSError](err)
	switch {
	case lookup:
		return Trouble{Unresolved, err}
	case errors.Is(err, vrp.ErrKey):
		return Trouble{WrongKey, err}
	case errors.Is(err, vrp.ErrIdentity):
		return Trouble{Untrusted, err}
	case errors.Is(err, vrp.ErrNoChannel):
		return Trouble{Standing: NotGateway}
	case errors.Is(err, vrp.ErrRefused):
		return Trouble{Refused, err}
	case errors.Is(err, vrp.ErrExpired), errors.Is(err, vrp.ErrPeerSilent):
		return Trouble{Standing: Unanswered}
	}
	return Trouble{Unanswered, err}
}

// Or returns t, or other if t is no trouble.
func (t Trouble) Or(other Trouble) Trouble {
	if t.Standing == Accepted {
		return other
	}
	return t
}

package gateway

import (
	"errors"

	"github.com/vrp/vrp"
)

// A Standing says why no stream passes. A caller is told those up to notRelay; it finds the others out itself.
type Standing byte

const (
	accepted Standing = iota
	displaced
	taken
	full
	forbidden
	unpublished
	sameRole
	notRelay

	unanswered Standing = 0xF0 + iota
	silent
	idle
	shortLived
	wrongKey
	untrusted
	notGateway
	refused
)

// describe returns the word for JSON, and the words for a person.
func (s Standing) describe() (word, reason string) {
	switch s {
	case displaced:
		return "displaced", "a newer sender has taken the stream"
	case taken:
		return "taken", "another identity has the stream"
	case full:
		return "full", "it has all the viewers or publishers that it takes"
	case forbidden:
		return "forbidden", "this identity may not use that stream"
	case unpublished:
		return "unpublished", "nobody is publishing that stream"
	case sameRole:
		return "same_role", "one gateway needs vrp:// as its SOURCE, and the other as its DESTINATION"
	case notRelay:
		return "not_relay", "it is not a relay, so leave out the stream's name"
	case unanswered:
		return "unanswered", "the other gateway does not answer"
	case silent:
		return "silent", "the sender is silent"
	case idle:
		return "idle", "the sender is there, but sends no stream"
	case shortLived:
		return "short_lifetime", "--lifetime does not cover the round trip"
	case wrongKey:
		return "wrong_key", "the keys differ"
	case untrusted:
		return "untrusted", "an identity is not accepted"
	case notGateway:
		return "not_gateway", "the other end is not running 'vrp stream' or 'vrp relay'"
	case refused:
		return "refused", "the other end refuses the call"
	}
	return "", ""
}

func (s Standing) String() string {
	_, reason := s.describe()
	return reason
}

// A Trouble is a standing, with the error behind it if that says more.
type Trouble struct {
	Standing Standing
	Cause    error
}

// troubleOf explains why a call failed, or its session ended.
func troubleOf(err error) Trouble {
	switch {
	case errors.Is(err, vrp.ErrKey):
		return Trouble{wrongKey, err}
	case errors.Is(err, vrp.ErrIdentity):
		return Trouble{untrusted, err}
	case errors.Is(err, vrp.ErrNoChannel):
		return Trouble{Standing: notGateway}
	case errors.Is(err, vrp.ErrRefused):
		return Trouble{refused, err}
	case errors.Is(err, vrp.ErrExpired), errors.Is(err, vrp.ErrPeerSilent):
		return Trouble{Standing: unanswered}
	}
	return Trouble{unanswered, err}
}

func (t Trouble) or(other Trouble) Trouble {
	if t.Standing == accepted {
		return other
	}
	return t
}

package gateway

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
	}
	return "", ""
}

func (s Standing) String() string {
	_, reason := s.describe()
	return reason
}

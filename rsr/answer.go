package rsr

import (
	"encoding/binary"
	"errors"
	"strings"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/layer"
)

// An answer is a server's message to a client.
type answer struct {
	kind kind
	code uint32 // of an error
	body []byte
}

const noAnswer kind = 0

func failure(k kind, code uint32, text string) answer {
	return answer{k, code, []byte(text[:min(len(text), maxErrorText)])}
}

// failureOf passes on the code of a HandlerError, and the words of whatever wraps it.
func failureOf(err error) answer {
	coded, ok := errors.AsType[*HandlerError](err)
	if !ok {
		return failure(kindError, 0, err.Error())
	}
	return failure(kindError, coded.Code, strings.Replace(err.Error(), coded.Error(), coded.Message, 1))
}

func unsent(err error) answer {
	return failure(kindError, 0, "its reply could not be sent: "+layer.Cause(err).Error())
}

func (a answer) encode(request header) []byte {
	h := request.As(a.kind)
	if a.kind == kindError {
		return append(binary.BigEndian.AppendUint32(newMessage(h, errorFields+len(a.body)), a.code), a.body...)
	}
	return append(newMessage(h, len(a.body)), a.body...)
}

func parseAnswer(m *vrp.Message) (id uint64, a answer, ok bool) {
	h, rest, ok := magic.Parse(m)
	a = answer{kind: h.Kind, body: rest}
	if h.Kind == kindError {
		if len(rest) < errorFields {
			return 0, a, false
		}
		a.code, a.body = binary.BigEndian.Uint32(rest), rest[errorFields:]
	}
	return h.ID, a, ok && h.Kind.isAnswer() && len(m.Holes) == 0
}

func (a answer) outcome() ([]byte, error) {
	switch a.kind {
	case kindReply, kindAccepted:
		return a.body, nil
	case kindError, kindPanic:
		text := a.body[:min(len(a.body), maxErrorText)]
		return nil, &HandlerError{Code: a.code, Message: string(text), Panicked: a.kind == kindPanic}
	case kindUnknownHandler:
		return nil, ErrUnknownHandler
	case kindBusy:
		return nil, ErrBusy
	case kindHoles:
		return nil, ErrHoles
	case kindClosing:
		return nil, ErrNoServer
	case kindClosed:
		return nil, errServerClosed
	}
	return nil, errForgotten
}

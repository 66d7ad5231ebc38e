package rsr

import (
	"cmp"
	"container/list"
	"context"

	"github.com/vrp/vrp/internal/layer"
)

const (
	defaultConcurrency = 64
	defaultMemory      = 64 << 20
	// overhead is charged for each request and reply, so that empty ones are bounded too.
	overhead = 4 << 10
)

// A Handler serves the requests of one name. Its limits are its own, so it holds up no other handler.
type Handler struct {
	// Func returns the reply, which is copied, or an error, which reaches the caller as a HandlerError.
	// It should return soon after ctx ends: at the request's deadline, or when the caller cancels, leaves,
	// vanishes or is dropped, or the server closes. A one-way request outlives its caller, unless that is dropped.
	Func func(ctx context.Context, d *Delivery) ([]byte, error)
	// AcceptHoles lets bodies with holes reach Func. Otherwise they fail with ErrHoles.
	AcceptHoles bool
	// Concurrency limits the requests that run at once. Others wait, in order of arrival. Zero is 64.
	Concurrency int
	// Memory limits the bytes of the requests that wait or run, each counted as 4 KiB more than its size.
	// One always fits, and those that do not fail with ErrBusy. Replies on their way have as much again. A caller
	// whose own take more than is left of that has its further requests held back, and other callers do not. Zero is 64 MiB.
	Memory int
}

// A service is a handler and its load, which the server's lock guards.
type service struct {
	Handler
	name string

	queue        list.List // of *job
	running      int
	requestBytes int
	replyBytes   int
}

func newService(name string, h Handler) (*service, error) {
	invalid := func(field, problem string) error {
		return layer.Invalid("Handler."+field, "of %q %s", name, problem)
	}
	switch {
	case h.Func == nil:
		return nil, invalid("Func", "is nil")
	case h.Concurrency < 0:
		return nil, invalid("Concurrency", "is negative")
	case h.Memory < 0:
		return nil, invalid("Memory", "is negative")
	}
	h.Concurrency, h.Memory = cmp.Or(h.Concurrency, defaultConcurrency), cmp.Or(h.Memory, defaultMemory)
	return &service{Handler: h, name: name}, checkName("a handler's name", name)
}

// An account is one caller's use of one service.
type account struct {
	*service
	ownRequests, ownReplies int       // bytes
	held                    list.List // of *job, which wait for its replies to arrive
}

// backedUp reports whether the caller is slow to take its replies.
func (a *account) backedUp() bool { return a.ownReplies > 0 && a.ownReplies >= a.Memory-a.replyBytes }

// fits leaves room for other callers, if this one's requests would only be held back.
func (a *account) fits(bytes int) bool {
	free := a.Memory - a.requestBytes
	return a.requestBytes == 0 || bytes <= free && (!a.backedUp() || a.ownRequests+bytes <= free-bytes)
}

func (a *account) charge(requestBytes, replyBytes int) {
	a.requestBytes, a.ownRequests = a.requestBytes+requestBytes, a.ownRequests+requestBytes
	a.replyBytes, a.ownReplies = a.replyBytes+replyBytes, a.ownReplies+replyBytes
}

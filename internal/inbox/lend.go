package inbox

import (
	"context"
	"sync"
	"time"
)

// lendPatience is how long the channel may go unread, or one borrower may wait, before the reader takes it back.
// That may take twice as long.
const lendPatience = time.Millisecond

type lendState uint8

const (
	notLent lendState = iota
	wanted            // the reader is to stand by after its next message
	free              // it does
	borrowed
	recalled // the borrower is to hand back to it
)

// lending lets a lone caller read its own answer. Package vrp then lets it read the socket too,
// so that no goroutine has to wake another.
type lending struct {
	mu     sync.Mutex
	state  lendState
	turns  uint64
	ctx    context.Context // ends when it is recalled
	cancel context.CancelFunc
	back   chan struct{} // closes when the reader is to go on
}

// ReadUntil handles messages in the reader's place until done. If it returns earlier, the reader goes on
// with at least the next message.
func (in *Inbox) ReadUntil(done func() bool) {
	l := &in.lending
	ctx := l.borrow()
	if ctx == nil {
		return
	}
	defer l.giveBack()
	for !done() {
		m, err := in.channel.Receive(ctx)
		if err != nil {
			in.Recall()
			return
		}
		in.onMessage(m)
	}
}

// Recall has the reader read again, if it was standing by.
func (in *Inbox) Recall() {
	l := &in.lending
	l.mu.Lock()
	defer l.mu.Unlock()
	switch l.state {
	case wanted:
		l.state = notLent
	case free:
		l.state = notLent
		close(l.back)
	case borrowed:
		l.state = recalled
		l.cancel()
	}
}

// borrow returns nil if the reader has the channel.
func (l *lending) borrow() context.Context {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch l.state {
	case notLent:
		l.state = wanted
	case free:
		l.state = borrowed
		return l.ctx
	}
	return nil
}

func (l *lending) giveBack() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.turns++
	if l.state == recalled {
		l.state = notLent
		close(l.back)
	} else {
		l.state = free
	}
}

// standBy is where the reader waits for as long as borrowers keep coming.
func (in *Inbox) standBy() {
	l := &in.lending
	l.mu.Lock()
	if l.state != wanted {
		l.mu.Unlock()
		return
	}
	l.ctx, l.cancel = context.WithCancel(in.ctx)
	defer l.cancel()
	l.state, l.back = free, make(chan struct{})
	turns := l.turns
	l.mu.Unlock()
	ticker := time.NewTicker(lendPatience)
	defer ticker.Stop()
	for {
		select {
		case <-l.back:
			return
		case <-in.reading.Done():
			in.Recall()
			<-l.back
			return
		case <-ticker.C:
		}
		l.mu.Lock()
		idle := turns == l.turns
		turns = l.turns
		l.mu.Unlock()
		if idle {
			in.Recall()
		}
	}
}

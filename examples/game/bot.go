package main

import (
	"net/netip"
	"time"
)

// A fate is what befalls a bot during the match.
type fate int

const (
	undisturbed fate = iota
	stalls           // stops reading, while its endpoint runs on
	freezes          // neither hears nor answers
	restarts         // crashes, and starts again on the same port
	relocates        // crashes, and starts again on another
	cheats           // is revoked for it, and keeps calling
	fates
)

func (f fate) String() string {
	return [fates]string{"undisturbed", "stalled", "froze", "restarted on the same port", "restarted on another port", "cheated"}[f]
}

// A bot is a player's script, and what it saw.
type bot struct {
	name    string
	colour  byte
	server  netip.AddrPort
	timeout time.Duration
	fate    fate
	// Its fate strikes at mishap, and has passed by recovery.
	arrival, mishap, recovery, end time.Time

	joined, lastMove time.Time // the receipts of its first move and its last
	minRTT           time.Duration
	lastErr          error // of a move
	seen             []sighting
	err              error // why it could not play at all
}

// A sighting is an update: when its tick was due, and how much later the bot had it.
type sighting struct {
	due   time.Time
	delay time.Duration
}

// play acts out the script.
func (b *bot) play(listen listenFunc, address string) error {
	time.Sleep(time.Until(b.arrival))
	line, err := plug(listen, address)
	if err != nil {
		return err
	}
	quit, err := b.connect(line)
	if err != nil {
		return err
	}

	time.Sleep(time.Until(b.mishap))
	switch b.fate {
	case freezes:
		line.cut.Store(true)
		time.Sleep(time.Until(b.recovery))
		line.cut.Store(false)
	case restarts, relocates:
		line, err = b.crash(line, quit, listen, address)
		if err != nil {
			return err
		}
		quit, err = b.connect(line)
		if err != nil {
			return err
		}
	}

	time.Sleep(time.Until(b.end.Add(linger)))
	quit()
	return nil
}

// crash stops the client with no goodbye, and returns the cable for its next life.
func (b *bot) crash(old *cable, quit func(), listen listenFunc, address string) (*cable, error) {
	old.cut.Store(true)
	if b.fate == relocates {
		defer quit() // afterwards, so that the new port cannot be the old one
		return plug(listen, address)
	}
	quit()
	return plug(listen, old.LocalAddr().String())
}

// suffers reports whether f has the bot in its grip just now.
func (b *bot) suffers(f fate) bool {
	now := time.Now()
	return b.fate == f && !now.Before(b.mishap) && now.Before(b.recovery)
}

// moved notes that the server took a move.
func (b *bot) moved(minRTT time.Duration) {
	b.lastMove, b.minRTT = time.Now(), minRTT
	if b.joined.IsZero() {
		b.joined = b.lastMove
	}
}

// back reports whether the bot was heard, and whether it was sent updates, after its recovery.
func (b *bot) back() (heard, updated bool) {
	return b.lastMove.After(b.recovery), len(b.seen) > 0 && b.seen[len(b.seen)-1].due.After(b.recovery)
}

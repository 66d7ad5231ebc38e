package receive

import "github.com/vrp/vrp/internal/container/list"

const (
	// frameOverhead is charged for each frame, so that empty ones are bounded too.
	frameOverhead = 512
	// termsExpansion is how much larger terms are once parsed, at the worst.
	termsExpansion = 8
	// newcomerShare is the part of the free memory that any peer can always have.
	newcomerShare = 16
	// reserveShare is the part of all memory that the newcomers of one channel leave to the others.
	reserveShare = 4
	// grantTries is how many accounts in a row may fail to fit before a refund stops offering itself.
	// Those passed over try again whenever their peer is heard from.
	grantTries = 8
)

// budget shares out the memory for frames that are being received or wait to be read.
//
// A frame is charged in full or not at all, so frames in flight can never wedge each other.
// Nobody may hold more than they leave free, which holds for each channel, each peer, and each
// channel of each peer; so there is always room for a newcomer, and no share is set aside unused.
type budget struct {
	memory, peerMemory int // the limits

	held          int
	unread        int // the part of held that the application has yet to take
	outOfOrder    int // the part of held that is complete, and waits for earlier frames
	waitingFrames int
	accounts      map[accountKey]*account
	channels      map[uint16]*channelUse
	waiting       list.List[account]
	latest        *account // kept open, so that a steady flow of frames does not open one each
}

// A Share is one peer's part of the budget. The zero value holds nothing.
type Share struct {
	held, outOfOrder int
}

// Held returns what the peer's frames hold.
func (s *Share) Held() int { return s.held }

type accountKey struct {
	peer    *Share
	channel uint16
}

// An account is one peer's use of one channel.
type account struct {
	key      accountKey
	channel  *channelUse
	held     int
	frames   int // open or unread
	unread   int // handed to the application
	waiting  list.List[incoming]
	waitLink list.Link[account]
}

type channelUse struct {
	held, accounts int
}

// A Ticket is one frame's charge on the budget.
type Ticket struct {
	account *account
	bytes   int
}

func cost(size, termsSize int) int { return size + termsExpansion*termsSize + frameOverhead }

// open returns the account for a new frame.
func (b *budget) open(peer *Share, channel uint16) *account {
	key, a := accountKey{peer, channel}, b.latest
	if a == nil || a.key != key {
		a = b.accounts[key]
	}
	if a == nil {
		if b.accounts == nil {
			b.accounts, b.channels = map[accountKey]*account{}, map[uint16]*channelUse{}
		}
		if b.channels[channel] == nil {
			b.channels[channel] = &channelUse{}
		}
		a = &account{key: key, channel: b.channels[channel]}
		a.channel.accounts++
		b.accounts[key] = a
	}
	a.frames++
	if previous := b.latest; previous != a {
		b.latest = a
		b.closeIfUnused(previous)
	}
	return a
}

func (b *budget) closeIfUnused(a *account) {
	if a == nil || a == b.latest || a.frames > 0 {
		return
	}
	a.waitLink.Leave()
	delete(b.accounts, a.key)
	a.channel.accounts--
	if a.channel.accounts == 0 {
		delete(b.channels, a.key.channel)
	}
}

// mayTake returns how much more an owner may take of free. One that holds nothing may take it all,
// or a large frame would never fit.
func mayTake(free, held int) int {
	if held == 0 {
		return free
	}
	return (free - held) / 2
}

func (b *budget) fits(a *account, bytes int) bool {
	free, peerHeld := b.memory-b.held, a.key.peer.held
	// A newcomer may pass its channel's share. But if nobody reads that, newcomers must not take it all in turn.
	if spare := free - min(a.channel.held, b.memory/reserveShare); peerHeld+bytes <= min(spare/newcomerShare, b.peerMemory/2) {
		return true
	}
	free = min(b.peerMemory-peerHeld, mayTake(free, peerHeld), mayTake(free, a.channel.held))
	return bytes <= mayTake(free, a.held)
}

// hasRoom is fits for a whole frame. An Ordered frame that later ones have overtaken need not keep to
// its share, since they cannot be read, and so make room, before it has come. But it must leave room
// for one that it has overtaken itself.
func (b *budget) hasRoom(f *incoming) bool {
	if !f.overtaken() {
		return b.fits(f.account, f.cost())
	}
	free := min(b.memory-b.held, b.peerMemory-f.account.key.peer.held)
	reserve := min(b.memory, b.peerMemory) / 16 * 7 // a share takes up to half
	return f.cost() <= free-reserve || f.cost() <= free && f.leads()
}

// hold counts a complete frame that begins to wait for earlier ones, or with a sign of -1 ends to.
func (b *budget) hold(t Ticket, sign int) {
	b.outOfOrder += sign * t.bytes
	t.account.key.peer.outOfOrder += sign * t.bytes
}

func (b *budget) charge(a *account, bytes int) {
	b.held += bytes
	a.held += bytes
	a.channel.held += bytes
	a.key.peer.held += bytes
}

// refund closes a frame's charge, and offers the room to frames that wait.
func (b *budget) refund(t Ticket) {
	b.charge(t.account, -t.bytes)
	t.account.frames--
	b.offerRoom(t.account)
	b.closeIfUnused(t.account)
}

// offerRoom is called when an account has given some back.
func (b *budget) offerRoom(giver *account) {
	b.grantWaiting(giver)
	for failed := 0; failed < grantTries && !b.waiting.Empty(); {
		a := b.waiting.Front()
		a.waitLink.Leave()
		if !b.grantWaiting(a) {
			failed++
		}
	}
}

// grantWaiting lets in the account's waiting frames, in order, and reports whether any fitted.
func (b *budget) grantWaiting(a *account) (some bool) {
	for f := a.waiting.Front(); f != nil; f = a.waiting.Front() {
		if !b.hasRoom(f) {
			b.waiting.PushBack(&a.waitLink, a)
			return some
		}
		f.grant(true)
		some = true
	}
	a.waitLink.Leave()
	return some
}

package core

const (
	// frameOverhead is charged for each frame, so that empty ones are bounded too.
	frameOverhead = 512
	// termsExpansion is how much larger terms are once parsed, at the worst.
	termsExpansion = 8
	// newcomerShare is the part of the free memory that any peer can always have.
	newcomerShare = 16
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
	held          int
	unread        int // the part of held that the application has yet to take
	unproven      int // the part of held that went to addresses not yet proved
	waitingFrames int
	accounts      map[accountKey]*account
	channels      map[uint16]*channelUse
	waiting       list[account]
	latest        *account // kept open, so that a steady flow of frames does not open one each
}

type accountKey struct {
	peer    *peer
	channel uint16
}

// An account is one peer's use of one channel.
type account struct {
	key      accountKey
	channel  *channelUse
	held     int
	frames   int // open or unread
	unread   int // handed to the application
	waiting  list[incoming]
	waitLink link[account]
}

type channelUse struct {
	held, accounts int
}

// A Ticket is one frame's share of the budget.
type Ticket struct {
	account *account
	bytes   int
}

func cost(size, termsSize int) int { return size + termsExpansion*termsSize + frameOverhead }

// open returns the account for a new frame.
func (b *budget) open(p *peer, channel uint16) *account {
	key := accountKey{p, channel}
	a := b.latest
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
	a.waitLink.leave()
	delete(b.accounts, a.key)
	if a.channel.accounts--; a.channel.accounts == 0 {
		delete(b.channels, a.key.channel)
	}
}

// hasRoom is fits for a whole frame. An ordered frame that later ones have overtaken need not keep to
// its share, since they cannot be read, and so make room, before it has come.
func (c *Core) hasRoom(f *incoming) bool {
	a, bytes := f.account, cost(f.size, f.termsSize)
	if f.overtaken() {
		return bytes <= min(c.config.Memory-c.budget.held, c.config.PeerMemory-a.key.peer.held)
	}
	return c.fits(a, bytes)
}

func (f *incoming) overtaken() bool { return f.order != nil && f.id < f.order.admitted }

// share returns how much more an owner may take of free. One that holds nothing may take it all,
// or a large frame would never fit.
func share(free, held int) int {
	if held == 0 {
		return free
	}
	return (free - held) / 2
}

func (c *Core) fits(a *account, bytes int) bool {
	free, peerHeld := c.config.Memory-c.budget.held, a.key.peer.held
	if peerHeld+bytes <= min(free/newcomerShare, c.config.PeerMemory/2) {
		return true // however much others hold of its channel
	}
	free = min(c.config.PeerMemory-peerHeld, share(free, peerHeld), share(free, a.channel.held))
	return bytes <= share(free, a.held)
}

func (b *budget) charge(a *account, bytes int) {
	b.held += bytes
	a.held += bytes
	a.channel.held += bytes
	a.key.peer.held += bytes
}

func (c *Core) refund(t Ticket) {
	b := &c.budget
	b.charge(t.account, -t.bytes)
	t.account.frames--
	c.grantWaiting(t.account)
	b.closeIfUnused(t.account)
	for failed := 0; failed < grantTries && b.waiting.front() != nil; {
		a := b.waiting.front()
		a.waitLink.leave()
		if !c.grantWaiting(a) {
			failed++
		}
	}
}

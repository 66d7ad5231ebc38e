package peers

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func port(n int) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr("192.0.2.1"), uint16(n))
}

func TestFormerAddressLastsWhileItIsUsed(t *testing.T) {
	b := newAddressBook(time.Minute)
	p := b.at(port(1))
	b.move(0, p, port(2))
	b.use(59*time.Second, port(1))
	assert.Same(t, p, b.find(118*time.Second, port(1)))
	assert.Nil(t, b.find(119*time.Second, port(1)))
	assert.Empty(t, b.former)
	assert.Same(t, p, b.find(time.Hour, port(2)))
}

func TestPeerKeepsItsFirstAddressAndThoseLatelyUsed(t *testing.T) {
	b := newAddressBook(time.Hour)
	p := b.at(port(1))
	for n := 2; n <= 20; n++ {
		b.move(time.Duration(n), p, port(n))
		b.use(time.Duration(n), port(3))
	}
	var known []int
	for n := 1; n <= 20; n++ {
		if b.find(20, port(n)) == p {
			known = append(known, n)
		}
	}
	assert.Equal(t, []int{1, 3, 14, 15, 16, 17, 18, 19, 20}, known)
}

func TestDisplacedPeerLeavesNoFormerAddressAndTakesNoneWithIt(t *testing.T) {
	b := newAddressBook(time.Hour)
	p, q := b.at(port(1)), b.at(port(2))
	b.displace(q)
	b.move(0, p, port(2))
	b.regain(q)
	assert.True(t, q.displaced)
	b.move(0, q, port(1))
	assert.Same(t, q, b.find(0, port(1)))
	assert.Same(t, p, b.find(0, port(2)))
	assert.Empty(t, b.former)

	b.displace(q)
	b.move(0, p, port(1))
	b.remove(q)
	assert.Same(t, p, b.find(0, port(1)))
	b.remove(p)
	assert.Empty(t, b.present)
	assert.Empty(t, b.former)
}

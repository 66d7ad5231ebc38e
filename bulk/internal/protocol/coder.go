package protocol

import (
	"io/fs"
	"math"
)

// MaxText limits names and messages, in bytes.
const MaxText = 4096

// A coder writes fields or reads them, so that each layout is spelled out once for both.
type coder struct {
	bytes   []byte // written so far, or left to read
	reading bool
	bad     bool // what was read is cut short or out of range
}

func (c *coder) take(n int) []byte {
	if n < 0 || n > len(c.bytes) {
		c.bad, c.bytes = true, nil
		return nil
	}
	taken := c.bytes[:n]
	c.bytes = c.bytes[n:]
	return taken
}

// number codes n in width bytes, big-endian.
func number[N ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int64](c *coder, n *N, width int) {
	if !c.reading {
		for i := width - 1; i >= 0; i-- {
			c.bytes = append(c.bytes, byte(uint64(*n)>>(8*i)))
		}
		return
	}
	var value uint64
	for _, b := range c.take(width) {
		value = value<<8 | uint64(b)
	}
	*n = N(value)
}

// size codes a number that cannot be negative.
func (c *coder) size(n *int64) {
	number(c, n, 8)
	c.bad = c.bad || *n < 0
}

func (c *coder) fixed(field []byte) {
	if c.reading {
		copy(field, c.take(len(field)))
	} else {
		c.bytes = append(c.bytes, field...)
	}
}

func (c *coder) text(s *string) {
	length := uint16(min(len(*s), MaxText))
	number(c, &length, 2)
	if c.reading {
		*s = string(c.take(int(length)))
		c.bad = c.bad || length > MaxText
	} else {
		c.bytes = append(c.bytes, (*s)[:length]...)
	}
}

// payload is never copied. A reader gets a part of the input, and a writer has put it in place
// already, just past its length.
func (c *coder) payload(data *[]byte) {
	length := uint32(len(*data))
	number(c, &length, 4)
	if c.reading {
		*data = c.take(int(min(length, math.MaxInt32)))
	} else {
		c.bytes = c.bytes[:len(c.bytes)+len(*data)]
	}
}

func (c *coder) flag(set *bool) {
	var n uint8
	if *set {
		n = 1
	}
	number(c, &n, 1)
	*set, c.bad = n == 1, c.bad || n > 1
}

// specialBits are the bits above the nine, as Unix has them.
var specialBits = [...]struct {
	mode fs.FileMode
	unix uint16
}{{fs.ModeSticky, 0o1000}, {fs.ModeSetgid, 0o2000}, {fs.ModeSetuid, 0o4000}}

func (c *coder) mode(mode *fs.FileMode) {
	bits := uint16(mode.Perm())
	for _, special := range specialBits {
		if *mode&special.mode != 0 {
			bits |= special.unix
		}
	}
	number(c, &bits, 2)
	*mode, c.bad = fs.FileMode(bits).Perm(), c.bad || bits > 0o7777
	for _, special := range specialBits {
		if bits&special.unix != 0 {
			*mode |= special.mode
		}
	}
}

func (c *coder) account(a *Account) {
	number(c, &a.ID, 4)
	c.text(&a.Name)
}

func (c *coder) status(s *Status) {
	number(c, s, 1)
	c.bad = c.bad || *s < Stored || *s > WouldMake
}

func (c *coder) fault(f *Fault) {
	number(c, &f.Code, 1)
	c.text(&f.Text)
}

package main

import (
	"net"
	"sync/atomic"
)

// A cable is a connection that can be cut. To the server, that looks like a frozen or crashed process.
//
// Every bot has one, because it also saves memory: on Linux an endpoint on a bare socket reads in
// batches, and keeps over a megabyte for them.
type cable struct {
	net.PacketConn
	cut atomic.Bool
}

func plug(listen listenFunc, address string) (*cable, error) {
	conn, err := listen(address)
	if err != nil {
		return nil, err
	}
	return &cable{PacketConn: conn}, nil
}

func (c *cable) ReadFrom(packet []byte) (int, net.Addr, error) {
	for {
		size, from, err := c.PacketConn.ReadFrom(packet)
		if err != nil || !c.cut.Load() {
			return size, from, err
		}
	}
}

func (c *cable) WriteTo(packet []byte, to net.Addr) (int, error) {
	if c.cut.Load() {
		return len(packet), nil
	}
	return c.PacketConn.WriteTo(packet, to)
}

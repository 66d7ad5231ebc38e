//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"context"
	"errors"
	"fmt"

	"github.com/vrp/vrp"
)

type endpoint struct {
	*vrp.Endpoint
	*descriptor
	keys *keys
}

func (e *endpoint) Close() error { return undecided(e.Endpoint.Close()) }

func endpointOf(handle C.vrp_handle) *endpoint { return lookUp[*endpoint]("an endpoint", handle) }

func configOf(c *C.vrp_config) vrp.Config {
	config := vrp.Config{
		Plaintext: bool(c.plaintext), PeerTimeout: duration("config.peer_timeout", c.peer_timeout),
		MaxFrameSize: int(c.max_frame_size), MaxFrames: int(c.max_frames), MaxPeers: int(c.max_peers),
		Memory: int(c.memory), PeerMemory: int(c.peer_memory), SendBuffer: int(c.send_buffer),
		MaxPacketSize: int(c.max_packet_size), SocketBuffer: int(c.socket_buffer),
		DisableReceive: bool(c.disable_receive), DropExpired: bool(c.drop_expired),
		DisableOffload: bool(c.disable_offload), DisableSpin: bool(c.disable_spin),
	}
	for _, link := range array("config.via", c.via, c.via_count) {
		config.Via = append(config.Via, text("an entry of config.via", link))
	}
	return config
}

//export vrpGoListen
func vrpGoListen(address *C.char, settings *C.vrp_config, handle *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("endpoint", handle) = 0
		var config vrp.Config
		keys := new(keys)
		if settings != nil {
			config = configOf(input("config", settings))
			check(keys.read(settings, &config))
		}
		opened, err := vrp.Listen(text("address", address), &config)
		if err == nil {
			closeInChildren(opened.Addr())
			*handle = register(&endpoint{opened, newDescriptor(opened), keys})
		}
		return err
	})
}

//export vrpGoDescribe
func vrpGoDescribe(handle C.vrp_handle, local *C.vrp_local, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		e, out := endpointOf(handle), output("local", local)
		putText(out.address[:], e.Addr().String())
		putText(out.identity[:], e.keys.identity.String())
		return nil
	})
}

//export vrpGoResolve
func vrpGoResolve(handle C.vrp_handle, name *C.char, timeout C.double, peer *C.char, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		out := textRoom("peer", peer)
		ctx, cancel := within(timeout)
		defer cancel()
		address, err := endpointOf(handle).Resolve(ctx, text("name", name))
		putText(out, addressText(address))
		return err
	})
}

//export vrpGoShutdown
func vrpGoShutdown(handle C.vrp_handle, timeout C.double, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		ctx, cancel := within(timeout)
		defer cancel()
		err := endpointOf(handle).Shutdown(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			err = fmt.Errorf("frames that were posted had no receipt in that time, and may be lost: %w", err)
		}
		return undecided(err)
	})
}

//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"net/netip"

	"github.com/vrp/vrp"
)

var states = map[vrp.PeerState]C.vrp_state{
	vrp.PeerConnecting: C.VRP_PEER_CONNECTING, vrp.PeerConnected: C.VRP_PEER_CONNECTED, vrp.PeerMoved: C.VRP_PEER_MOVED,
	vrp.PeerRestarted: C.VRP_PEER_RESTARTED, vrp.PeerClosed: C.VRP_PEER_CLOSED, vrp.PeerSilent: C.VRP_PEER_SILENT,
	vrp.PeerRefused: C.VRP_PEER_REFUSED,
}

// maxEvents is how far a reader can fall behind, as in Go.
const maxEvents = 1 << 16

// newest drops the oldest event if there is one too many.
func newest(events []vrp.PeerEvent) []vrp.PeerEvent {
	if len(events) <= maxEvents {
		return events
	}
	events[1].Missed += events[0].Missed + 1
	return events[1:]
}

//export vrpGoOpenEvents
func vrpGoOpenEvents(handle C.vrp_handle, peer *C.char, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("events", out) = 0
		var subject netip.AddrPort
		if peer != nil {
			subject = peerOf(peer)
		}
		e, q := endpointOf(handle), newQueue[vrp.PeerEvent]()
		events := e.Events(q.open, subject)
		go func() {
			defer q.close()
			for event := range events {
				q.change(func(waiting []vrp.PeerEvent) []vrp.PeerEvent { return newest(append(waiting, event)) })
			}
		}()
		*out = register(q)
		return nil
	})
}

//export vrpGoNextEvent
func vrpGoNextEvent(handle C.vrp_handle, timeout C.double, out *C.vrp_event, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		output("event", out)
		ctx, cancel := within(timeout)
		defer cancel()
		event, err := lookUp[*queue[vrp.PeerEvent]]("a queue of events", handle).take(ctx)
		if err != nil {
			return err
		}
		out.state, out.missed = states[event.State], C.size_t(event.Missed)
		putText(out.peer[:], addressText(event.Peer))
		putText(out.former[:], addressText(event.Former))
		putText(out.identity[:], event.Identity.String())
		describeError(&out.cause, event.Err)
		return nil
	})
}

func putTraffic(out *C.vrp_statistics, t *vrp.Traffic) {
	type n = C.int64_t
	out.frames_sent, out.bytes_sent = n(t.Sent.Frames), n(t.Sent.Bytes)
	out.bytes_sent_recovered, out.bytes_sent_lost, out.bytes_shed = n(t.Sent.Recovered), n(t.Sent.Lost), n(t.BytesShed)
	out.frames_received, out.bytes_received = n(t.Received.Frames), n(t.Received.Bytes)
	out.bytes_received_recovered, out.bytes_received_lost = n(t.Received.Recovered), n(t.Received.Lost)
	out.frames_failed, out.frames_refused = n(t.FramesFailed), n(t.FramesRefused)
	out.frames_too_slow, out.frames_replaced = n(t.FramesTooSlow), n(t.FramesReplaced)
	out.packets_out, out.packets_in, out.packets_lost = n(t.PacketsOut), n(t.PacketsIn), n(t.PacketsLost)
	out.bytes_out, out.bytes_in, out.parity_bytes = n(t.BytesOut), n(t.BytesIn), n(t.ParityBytes)
}

//export vrpGoStats
func vrpGoStats(handle C.vrp_handle, peer *C.char, statistics *C.vrp_statistics, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		e, out := endpointOf(handle), output("statistics", statistics)
		if peer == nil {
			s := e.Stats()
			putTraffic(out, &s.Traffic)
			out.memory = C.int64_t(s.Memory)
			return nil
		}
		s, _ := e.PeerStats(peerOf(peer))
		putTraffic(out, &s.Traffic)
		out.memory, out.frames_pending, out.packet_size = C.int64_t(s.Memory), C.int64_t(s.FramesPending), C.int64_t(s.PacketSize)
		out.session, out.rtt, out.min_rtt = C.uint64_t(s.Session), C.double(s.RTT.Seconds()), C.double(s.MinRTT.Seconds())
		out.usable_rate, out.target_rate, out.pacing_rate = C.double(s.UsableRate), C.double(s.TargetRate), C.double(s.PacingRate)
		return nil
	})
}

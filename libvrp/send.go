//go:build cgo && unix

package main

// #include "vrp.h"
import "C"

import (
	"net/netip"

	"github.com/vrp/vrp"
)

func frameOf(theirs *C.vrp_frame) vrp.Frame {
	f := input("frame", theirs)
	frame := vrp.Frame{
		Data: array("frame.data", (*byte)(f.data), f.size),
		Tolerance: vrp.Tolerance{
			MaxLoss: float64(f.max_loss), MaxBurst: int(f.max_burst), Window: int(f.window), Unit: int(f.unit),
			Critical: rangesOf("frame.critical", f.critical, f.critical_count),
		},
		Latency: duration("frame.latency", f.latency), Lifetime: duration("frame.lifetime", f.lifetime),
		Session: vrp.Session(f.session), Channel: uint16(f.channel), Priority: vrp.Priority(f.priority),
		Ordered: bool(f.ordered), Latest: bool(f.latest), NoShed: bool(f.no_shed),
		Once: bool(f.once), NoWait: bool(f.no_wait), Borrow: bool(f.borrow),
	}
	if f.to != nil {
		frame.To = identityOf("frame.to", f.to)
	}
	return frame
}

// receiptWriter checks out, which may be NULL, and returns the means to fill it.
func receiptWriter(out *C.vrp_receipt) func(vrp.Receipt) {
	if out == nil {
		return func(vrp.Receipt) {}
	}
	structBytes("receipt", out)
	first, holes := out.holes, array("receipt.holes", out.holes, out.hole_capacity)
	return func(r vrp.Receipt) {
		output("receipt", out)
		putRanges(holes, r.Holes)
		out.holes, out.hole_capacity, out.hole_count = first, C.size_t(len(holes)), C.size_t(len(r.Holes))
		out.lost, out.shed, out.recovered = C.size_t(r.Lost), C.size_t(r.Shed), C.size_t(r.Recovered)
		out.elapsed, out.session = C.double(r.Elapsed.Seconds()), C.uint64_t(r.Session)
	}
}

//export vrpGoSend
func vrpGoSend(handle C.vrp_handle, peer *C.char, frame *C.vrp_frame, timeout C.double, out *C.vrp_receipt, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		write := receiptWriter(out)
		ctx, cancel := within(timeout)
		defer cancel()
		receipt, err := endpointOf(handle).Send(ctx, peerOf(peer), frameOf(frame))
		write(receipt)
		return err
	})
}

//export vrpGoPost
func vrpGoPost(handle C.vrp_handle, peer *C.char, frame *C.vrp_frame, timeout C.double, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		f := frameOf(frame)
		if timeout == 0 { // Post would not even try with a context that has ended
			f.NoWait, timeout = true, C.VRP_FOREVER
		}
		ctx, cancel := within(timeout)
		defer cancel()
		posted, err := endpointOf(handle).Post(ctx, peerOf(peer), f)
		if err == nil && out != nil {
			*out = register(queuedAlready(posted))
		}
		return err
	})
}

//export vrpGoSubmit
func vrpGoSubmit(handle C.vrp_handle, peer *C.char, frame *C.vrp_frame, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		*required("pending", out) = 0
		*out = register(submit(endpointOf(handle).Endpoint, peerOf(peer), frameOf(frame)))
		return nil
	})
}

//export vrpGoBroadcast
func vrpGoBroadcast(handle C.vrp_handle, names **C.char, count C.size_t, frame *C.vrp_frame, out *C.vrp_handle, failure *C.vrp_error) C.vrp_code {
	return call(failure, func() error {
		var peers []netip.AddrPort
		for _, name := range array("peers", names, count) {
			peers = append(peers, peerOf(name))
		}
		posted, err := endpointOf(handle).Broadcast(peers, frameOf(frame))
		if err != nil || out == nil {
			return err
		}
		pendings := array("pendings", out, count)
		for i := range pendings {
			pendings[i] = register(queuedAlready(posted[i]))
		}
		return nil
	})
}

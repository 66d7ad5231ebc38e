package metrics

import "strings"

// A family is a metric's name and its series for one endpoint. A name that ends in _total is a counter.
type family struct {
	name, help string
	series     []series
}

type series struct {
	labels string // as they are written
	value  float64
}

// under puts a label before those that it has.
func (s series) under(label string) series {
	return series{strings.TrimSuffix(label+","+s.labels, ","), s.value}
}

func one[N int | int64 | float64](value N) []series { return []series{{"", float64(value)}} }

// known leaves out a figure that has not been measured, which as zero would set off alarms.
func known[N int | float64](value N) []series {
	if value == 0 {
		return nil
	}
	return one(value)
}

func sentAndReceived[N int | int64](sent, received N) []series {
	return []series{{`direction="sent"`, float64(sent)}, {`direction="received"`, float64(received)}}
}

func boolean(on bool) float64 {
	if on {
		return 1
	}
	return 0
}

// families returns the same names in the same order for every reading.
func families(r reading) []family {
	sent, received := r.Sent, r.Received
	return append([]family{
		{"vrp_endpoint_info", "The UDP address of each endpoint.", []series{{label("address", r.address.String()), 1}}},

		{"vrp_frames_delivered_total", "Frames that were delivered.", sentAndReceived(sent.Frames, received.Frames)},
		{"vrp_frames_failed_total", "Frames of ours that ended in an error.", one(r.FramesFailed)},
		{"vrp_frames_too_slow_total", "Frames of ours that failed because the path could not carry them within their lifetime.", one(r.FramesTooSlow)},
		{"vrp_frames_replaced_total", "Frames that made way for a newer one: ours, and those of peers that waited unread.", one(r.FramesReplaced)},
		{"vrp_frames_refused_total", "Frames of peers that were turned away.", one(r.FramesRefused)},
		{"vrp_frames_pending", "Frames of ours that have not ended.", one(r.framesPending)},
		{"vrp_frame_bytes_total", "Size of the delivered frames, holes included.", sentAndReceived(sent.Bytes, received.Bytes)},
		{"vrp_frame_recovered_bytes_total", "Bytes of the delivered frames that were sent again or rebuilt from parity.", sentAndReceived(sent.Recovered, received.Recovered)},
		{"vrp_frame_lost_bytes_total", "Bytes of the delivered frames that stayed holes.", sentAndReceived(sent.Lost, received.Lost)},
		{"vrp_frame_shed_bytes_total", "The part of our frames' holes that was left out because the path was too slow.", one(r.BytesShed)},

		{"vrp_packets_tracked_total", "Packets sent that called for an acknowledgement.", one(r.PacketsTracked)},
		{"vrp_packets_acked_total", "Packets sent that are known to have arrived.", one(r.PacketsAcked)},
		{"vrp_packets_lost_total", "Packets sent that the path lost.", one(r.PacketsLost)},
		{"vrp_packets_duplicate_total", "Packets received more than once.", one(r.PacketsDuplicate)},
		{"vrp_packets_rejected_total", "Packets that were malformed or belonged to no session.", one(r.PacketsRejected)},
		{"vrp_udp_packets_total", "Packets of every kind, except duplicates.", sentAndReceived(r.PacketsOut, r.PacketsIn)},
		{"vrp_udp_bytes_total", "UDP payload, with all overhead.", sentAndReceived(r.BytesOut, r.BytesIn)},
		{"vrp_parity_bytes_total", "The part of the UDP payload sent that was parity.", one(r.ParityBytes)},

		{"vrp_peers", "Peers that are remembered.", one(r.Peers)},
		{"vrp_peer_rtt_max_seconds", "The longest smoothed round trip to a peer.", known(r.longestRTT.Seconds())},
		{"vrp_peer_usable_min_bytes_per_second", "The lowest estimate of the frame data that the path to a peer can carry.", known(r.leastRate / 8)},
		{"vrp_memory_bytes", "Memory held by frames that are arriving or unread.", one(r.Memory)},

		{"vrp_socket_errors_total", "Passing socket errors that were ridden out.", one(r.SocketErrors)},
		{"vrp_socket_read_buffer_bytes", "The read buffer that the system granted.", known(r.SocketReadBuffer)},
		{"vrp_socket_write_buffer_bytes", "The write buffer that the system granted.", known(r.SocketWriteBuffer)},
		{"vrp_socket_offload_enabled", "Whether an offload is in use.", []series{{`offload="gso"`, boolean(r.GSO)}, {`offload="gro"`, boolean(r.GRO)}}},
	}, pathFamilies(r.paths)...)
}

package metrics

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/vrp/vrp"
)

// A pathName is the labels of a path's series. Paths to different peers share them, so strangers cannot add to their number.
type pathName struct {
	id   int
	link string
}

// pathFigures folds the paths of one name.
type pathFigures struct {
	states     [vrp.PathDown + 1]int
	longestRTT time.Duration
	usable     float64
	pathCounts
}

type pathCounts struct{ packetsOut, packetsLost, bytesOut, bytesIn int64 }

// A pathLedger keeps the counters of an endpoint's paths rising, though each path's own start again with its session.
type pathLedger struct {
	totals map[pathName]pathCounts
	last   map[pathOfPeer]pathCounts
}

type pathOfPeer struct {
	peer netip.AddrPort
	id   int
}

// read takes every peer's paths as they are now.
func (l *pathLedger) read(peers map[netip.AddrPort][]vrp.PathStats) map[pathName]pathFigures {
	figures, seen := map[pathName]pathFigures{}, map[pathOfPeer]pathCounts{}
	for name, total := range l.totals {
		figures[name] = pathFigures{pathCounts: total}
	}
	for peer, paths := range peers {
		for _, p := range paths {
			name, key := pathName{p.ID, p.Interface}, pathOfPeer{peer, p.ID}
			f := figures[name]
			f.states[p.State]++
			if p.State != vrp.PathDown {
				f.longestRTT, f.usable = max(f.longestRTT, p.RTT), f.usable+p.UsableRate
			}
			seen[key] = pathCounts{p.PacketsOut, p.PacketsLost, p.BytesOut, p.BytesIn}
			f.add(seen[key], l.last[key])
			figures[name] = f
		}
	}
	l.last, l.totals = seen, map[pathName]pathCounts{}
	for name, f := range figures {
		l.totals[name] = f.pathCounts
	}
	return figures
}

// add counts what a path has done since it was last read.
func (c *pathCounts) add(now, last pathCounts) {
	if now.packetsOut < last.packetsOut || now.packetsLost < last.packetsLost || now.bytesOut < last.bytesOut || now.bytesIn < last.bytesIn {
		last = pathCounts{} // a new session
	}
	c.packetsOut += now.packetsOut - last.packetsOut
	c.packetsLost += now.packetsLost - last.packetsLost
	c.bytesOut += now.bytesOut - last.bytesOut
	c.bytesIn += now.bytesIn - last.bytesIn
}

func pathFamilies(paths map[pathName]pathFigures) []family {
	names := slices.SortedFunc(maps.Keys(paths), func(a, b pathName) int { return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.link, b.link)) })
	each := func(seriesOf func(pathFigures) []series) (all []series) {
		for _, name := range names {
			for _, s := range seriesOf(paths[name]) {
				all = append(all, s.under(label("interface", name.link)).under(label("path", strconv.Itoa(name.id))))
			}
		}
		return all
	}
	return []family{
		{"vrp_paths", "Paths to peers, by state.", each(func(f pathFigures) (all []series) {
			for state, count := range f.states {
				all = append(all, series{label("state", vrp.PathState(state).String()), float64(count)})
			}
			return all
		})},
		{"vrp_path_rtt_max_seconds", "The longest smoothed round trip of these paths.", each(func(f pathFigures) []series { return known(f.longestRTT.Seconds()) })},
		{"vrp_path_usable_bytes_per_second", "The frame data that they are thought to carry, in all.", each(func(f pathFigures) []series { return known(f.usable / 8) })},
		{"vrp_path_udp_bytes_total", "Their UDP payload.", each(func(f pathFigures) []series { return sentAndReceived(f.bytesOut, f.bytesIn) })},
		{"vrp_path_packets_sent_total", "Packets of every kind sent by them.", each(func(f pathFigures) []series { return one(f.packetsOut) })},
		{"vrp_path_packets_lost_total", "Packets sent that they lost.", each(func(f pathFigures) []series { return one(f.packetsLost) })},
	}
}

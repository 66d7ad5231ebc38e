package metrics

import (
	"cmp"
	"maps"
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
	totals     vrp.PathTotals
}

func (r *reading) addPath(p vrp.PathStats) {
	name := pathName{p.ID, p.Interface}
	f := r.paths[name]
	f.states[p.State]++
	if p.State != vrp.PathDown {
		f.longestRTT, f.usable = max(f.longestRTT, p.RTT), f.usable+p.UsableRate
	}
	r.paths[name] = f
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
		{"vrp_path_udp_bytes_total", "Their UDP payload.", each(func(f pathFigures) []series { return sentAndReceived(f.totals.BytesOut, f.totals.BytesIn) })},
		{"vrp_path_packets_sent_total", "Packets of every kind sent by them.", each(func(f pathFigures) []series { return one(f.totals.PacketsOut) })},
		{"vrp_path_packets_lost_total", "Packets sent that they lost.", each(func(f pathFigures) []series { return one(f.totals.PacketsLost) })},
	}
}

package sim

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/vrp/vrp/frame"
	"github.com/vrp/vrp/internal/transport/peers"
)

const (
	picturesPerSecond = 30
	// firstRate is an encoder's until the path has been measured.
	firstRate = 500e3
)

// An Encoder sends 30 pictures a second at the rate that it is told. Its Meter counts what is delivered.
type Encoder struct {
	Stream
	Meter
	// Paused stops the pictures.
	Paused bool
	// Target is the rate of the latest picture.
	Target float64
}

// Steer starts an encoder whose frames are like f, and whose rate is what follow makes of the receiver's status.
func Steer(sender, receiver *Host, f frame.Frame, follow func(peers.Status) float64) *Encoder {
	w := sender.world
	e := &Encoder{Meter: Meter{world: w, since: w.Now}}
	receiver.OnMessage = func(m *frame.Message) {
		e.Bytes += int64(len(m.Data))
		e.record(w.Now, m)
	}
	var picture func()
	picture = func() {
		w.At(w.Now+time.Second/picturesPerSecond, picture)
		if e.Paused {
			return
		}
		status, _ := sender.Core.Peer(sender.Clock(), receiver.Addr)
		e.Target = cmp.Or(follow(status), firstRate)
		f.Data = make([]byte, max(int(e.Target/8/picturesPerSecond), 8))
		binary.BigEndian.PutUint64(f.Data, uint64(w.Now))
		sender.Post(receiver.Addr, f)
		e.Sent++
	}
	picture()
	return e
}

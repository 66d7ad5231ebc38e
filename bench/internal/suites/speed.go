package suites

import (
	"bytes"
	"slices"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bench/internal/harness"
	"github.com/vrp/vrp/bench/internal/lab"
	"github.com/vrp/vrp/bench/internal/transport"
	"github.com/vrp/vrp/bench/internal/workload"
)

// speedTime is short, because a run that the processor limits settles at once.
const speedTime = 5 * time.Second

// ethernetPacket keeps vrp to the packets that its peers use. On loopback it would grow them.
const ethernetPacket = 1472

func (catalog) Speed() harness.Suite {
	quic, ethernet := transport.QUIC{}, vrp.Config{MaxPacketSize: ethernetPacket}
	workers, noOffload := ethernet, ethernet
	workers.Workers, noOffload.DisableOffload = 2, true
	loopback := speedRow("loopback", "Loopback", lab.Loopback{}, ethernet)
	loopback.Contenders = slices.Insert(loopback.Contenders, 2, flood(borrowing("Borrow, 2 workers", workers), false))
	noAES := harness.Row{Name: "no-aes", Title: "Loopback, without AES instructions", Network: lab.Loopback{}, Time: speedTime}
	noAES.Contenders = []harness.Contender{flood(transport.VRP{Config: &ethernet}, false), flood(quic, true)}
	noAES.Contenders[0].Targets = []harness.Target{{Metric: workload.Goodput, Bound: 2, Times: []string{quic.Name()}}}
	for i := range noAES.Contenders {
		noAES.Contenders[i].Env = []string{"GODEBUG=cpu.aes=off"}
	}
	return harness.Suite{
		Name: "speed", Order: 90, Title: "Speed where the processor is the limit",
		About: "One reliable flow of 256 KiB frames, counted at the receiver after the first second. " +
			"vrp encrypts unless it is Plaintext, copies each frame unless it has Borrow, and keeps to packets of 1,472 bytes except in the jumbo row. " +
			"Bare UDP is the limit for those: it has no pacing or repair, and only what arrives counts. " +
			"It and TCP, whose packets on loopback are 64 KiB, are shown for scale and do not count as peers. " +
			"kcp-go never uses offloads. The veth pair splits every GSO batch and joins nothing. CPU is in percent of one core.",
		Columns: []harness.Column{
			{Metric: workload.Goodput, Title: "Goodput", Unit: "Mbit/s", Chart: true},
			{Metric: workload.SenderCPU, Title: "Sender CPU", Unit: "%", LowerIsBetter: true},
			{Metric: workload.ReceiverCPU, Title: "Receiver CPU", Unit: "%", LowerIsBetter: true},
		},
		Rows: []harness.Row{
			loopback,
			{Name: "jumbo", Title: "Loopback, packets of up to 8,972 bytes", Network: lab.Loopback{}, Time: speedTime, Contenders: ourFloods(vrp.Config{})},
			noAES,
			speedRow("no-offload", "Loopback, offloads off", lab.Loopback{}, noOffload),
			speedRow("veth", "veth pair", lab.Veth{}, ethernet),
		},
	}
}

func flood(t transport.Transport, peer bool) harness.Contender {
	return harness.Contender{Name: t.Name(), Peer: peer, Workload: workload.Flood{Transport: t, FrameSize: bulkFrame}}
}

func borrowing(variant string, config vrp.Config) transport.VRP {
	return transport.VRP{Variant: variant, Config: &config, Frame: vrp.Frame{Borrow: true}}
}

func ourFloods(config vrp.Config) []harness.Contender {
	plaintext := config
	plaintext.Plaintext = true
	return []harness.Contender{
		flood(transport.VRP{Config: &config}, false), flood(borrowing("Borrow", config), false), flood(borrowing("Plaintext, Borrow", plaintext), false),
	}
}

func speedRow(name, title string, network lab.Network, config vrp.Config) harness.Row {
	quic, others := flood(transport.QUIC{}, true), []harness.Contender{flood(transport.KCP{}, true)}
	if config.DisableOffload {
		quic.Env = []string{"QUIC_GO_DISABLE_GSO=true"}
	} else { // a socket cannot turn TCP's offloads off
		others = append(others, flood(transport.CUBIC, false))
	}
	others = append(others, flood(transport.BareUDP{DisableOffload: config.DisableOffload}, false))
	return harness.Row{Name: name, Title: title, Network: network, Time: speedTime, Contenders: slices.Concat(append(ourFloods(config), quic), others)}
}

// speedKeyed has a key that both sides know without being told.
func speedKeyed() transport.VRP {
	return transport.VRP{Variant: "keyed", Config: &vrp.Config{Key: bytes.Repeat([]byte("benchkey"), 4)}}
}

func withoutSpin() transport.VRP {
	v := speedKeyed()
	v.Variant, v.Config.DisableSpin = "keyed, no spin", true
	return v
}

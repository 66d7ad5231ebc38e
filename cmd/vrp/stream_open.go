package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
)

// streamFarewell is how long the other gateway gets to collect its last receipts.
const streamFarewell = 2 * time.Second

// A streamOpener opens the sides of vrp stream.
type streamOpener struct {
	*network
	stream *streamFlags
	stdout io.Writer

	input      fs.FileInfo // if the source is a file
	recordings []fs.FileInfo
	listening  []string
}

func (o *streamOpener) notice(text string) { printNotice(o.cmd, text) }

func (o *streamOpener) openAll() (source gateway.Source, destinations []gateway.Destination, err error) {
	sides := append([]streamSide{o.stream.from}, o.stream.to...)
	for i := range sides {
		side := &sides[i]
		if err := o.resolve(side); err != nil {
			return nil, nil, err
		}
		for j, other := range sides[:i] {
			if side.calls(other) || other.calls(*side) || j > 0 && side.repeats(other) {
				return nil, nil, usageError{fmt.Errorf("%s and %s are the same address", other.text, side.text)}
			}
		}
		if i > 0 && side.echoes(sides[0]) {
			return nil, nil, usageError{fmt.Errorf("%s is the SOURCE, and would be fed its own stream", side.text)}
		}
		// A key is for vrp://, and would not keep anyone from watching.
		if i > 0 && side.kind == srtSide && side.open() && !o.flags.insecure {
			return nil, nil, usageError{fmt.Errorf("%s would let anyone watch; put a passphrase in %s, or allow it with --insecure", side.text, passphraseVariable)}
		}
	}
	source, err = o.source(sides[0])
	if err != nil {
		return nil, nil, err
	}
	for _, side := range sides[1:] {
		destination, err := o.destination(side)
		if err != nil {
			return nil, nil, err
		}
		destinations = append(destinations, destination)
	}
	err = o.announce(o.listening...)
	if from := sides[0]; err == nil && from.kind == udpSide && from.open() {
		o.notice("No key protects plain UDP: anyone who can reach that port can feed the stream")
	} else if err == nil && from.kind == srtSide && from.open() {
		o.notice("Without a passphrase, anyone who can reach the SRT port can feed the stream")
	}
	return source, destinations, err
}

func (o *streamOpener) resolve(side *streamSide) (err error) {
	var local *net.UDPAddr
	switch {
	case side.listens && side.srt.Passphrases != nil:
		local, err = net.ResolveUDPAddr("udp", side.address)
	case side.listens:
		local, err = o.listenAddress(side.address)
	case side.kind == udpSide || side.kind == srtSide:
		side.lookUp(o.cmd.Context())
	case side.kind == vrpSide:
		err = side.lookUpGateway(o.cmd.Context())
	}
	if side.listens {
		side.at = netip.AddrPortFrom(local.AddrPort().Addr().Unmap(), local.AddrPort().Port())
	}
	side.udp.Addr, side.srt.Addr, side.srt.Listens = side.at, side.at, side.listens
	return err
}

func (o *streamOpener) source(side streamSide) (gateway.Source, error) {
	switch side.kind {
	case vrpSide:
		endpoint, callee, err := o.endpoint(side)
		if err != nil {
			return nil, err
		}
		return gateway.NewReceiver(endpoint, callee, o.stream.once, o.stream.playout)
	case udpSide:
		side.udp.Notice = o.notice
		datagrams, local, err := side.udp.Listen()
		if err != nil {
			return nil, err
		}
		o.keep(datagrams, side, local.String())
		return gateway.Input{Name: side.text, Reader: datagrams, Kind: gateway.Datagrams, Counts: datagrams.Counts}, nil
	case srtSide:
		source, err := side.srt.Source(o.notice)
		if err != nil {
			return nil, err
		}
		o.keep(source, side, source.Address())
		return gateway.Input{Name: side.text, Reader: source, Kind: gateway.Datagrams, Counts: source.Counts}, nil
	case standardSide:
		return o.readerSource("standard input", o.cmd.InOrStdin())
	}
	if info, err := os.Stat(side.text); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
		return gateway.Input{Name: side.text, Reader: lazyFile(side.text), Kind: gateway.Pipe}, nil
	}
	file, err := os.Open(side.text)
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, file)
	return o.readerSource(side.text, file)
}

func (o *streamOpener) readerSource(name string, reader io.Reader) (gateway.Source, error) {
	input := gateway.Input{Name: name, Reader: reader, Kind: gateway.Pipe}
	if file, ok := reader.(*os.File); ok {
		switch info, err := file.Stat(); {
		case err != nil:
			return nil, err
		case info.IsDir():
			return nil, fmt.Errorf("%s is a directory", name)
		case info.Mode().IsRegular():
			o.input, input.Kind = info, gateway.File
			return input, gateway.CheckFile(o.cmd.Context(), name, io.NewSectionReader(file, 0, info.Size()))
		}
	}
	return input, nil
}

// keep has a side closed at the end, and announced if it listens.
func (o *streamOpener) keep(opened io.Closer, side streamSide, local string) {
	o.opened = append(o.opened, opened)
	if side.listens {
		o.listening = append(o.listening, side.scheme+"://"+local)
	}
}

func (o *streamOpener) destination(side streamSide) (gateway.Destination, error) {
	switch side.kind {
	case vrpSide:
		endpoint, callee, err := o.endpoint(side)
		if err != nil {
			return nil, err
		}
		return gateway.NewSender(endpoint, callee, o.stream.terms)
	case udpSide:
		origin, _ := netip.ParseAddrPort(callerAddress(side.at)) // the zero value stands for every interface
		datagrams, err := side.udp.Dial(origin, o.notice)
		if err != nil {
			return nil, err
		}
		o.keep(datagrams, side, "")
		return gateway.Output{Writer: datagrams}, nil
	case srtSide:
		sink, err := side.srt.Sink(o.notice)
		if err != nil {
			return nil, err
		}
		o.keep(sink, side, sink.Address())
		return gateway.ConnectedOutput{Connector: sink}, nil
	case standardSide:
		return gateway.Output{Writer: o.stdout}, nil
	}
	return o.file(side.text)
}

// endpoint returns whom to call, or the zero value for a listener.
func (o *streamOpener) endpoint(side streamSide) (endpoint *vrp.Endpoint, callee gateway.Callee, err error) {
	if !side.listens {
		return o.caller(side)
	}
	endpoint, err = o.listen(net.UDPAddrFromAddrPort(side.at).String())
	if err == nil {
		o.listening = append(o.listening, fmt.Sprintf("vrp://%v", endpoint.Addr()))
	}
	return endpoint, callee, err
}

func (o *streamOpener) shutdown() {
	ctx, cancel := context.WithTimeout(o.cmd.Context(), streamFarewell)
	defer cancel()
	for _, endpoint := range o.endpoints {
		_ = endpoint.Shutdown(ctx) // the stream is out, whatever becomes of the receipts
	}
}

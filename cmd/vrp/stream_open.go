package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/command/gateway"
)

const (
	// streamSocketBuffer holds the burst in which an encoder writes a large key frame.
	streamSocketBuffer = 4 << 20
	// streamFarewell is how long the other gateway gets to collect its last receipts.
	streamFarewell = 2 * time.Second
)

// A streamOpener opens the two sides of vrp stream.
type streamOpener struct {
	*network
	stream *streamFlags

	input     fs.FileInfo // if the source is a file
	listening []string
}

func (o *streamOpener) openBoth() (source gateway.Source, destination gateway.Destination, err error) {
	from, to := o.stream.from, o.stream.to
	if err := cmp.Or(o.resolve(&from), o.resolve(&to)); err != nil {
		return nil, nil, err
	}
	if from.calls(to) || to.calls(from) {
		return nil, nil, usageError{errors.New("SOURCE and DESTINATION are the same address")}
	}
	source, err = o.source(from)
	if err != nil {
		return nil, nil, err
	}
	destination, err = o.destination(to)
	if err != nil {
		return nil, nil, err
	}
	err = o.announce(o.listening...)
	if err == nil && from.kind == udpSide && !from.at.Addr().IsLoopback() {
		printNotice(o.cmd, "No key protects plain UDP: anyone who can reach that port can feed the stream")
	}
	return source, destination, err
}

func (o *streamOpener) resolve(side *streamSide) (err error) {
	if side.listens {
		var local *net.UDPAddr
		local, err = o.listenAddress(side.address)
		side.at = local.AddrPort()
	} else if side.address != "" {
		side.target, err = resolvePeer(o.cmd.Context(), side.address)
		side.at = side.target.first
	}
	return err
}

func (o *streamOpener) source(side streamSide) (gateway.Source, error) {
	switch side.kind {
	case vrpSide:
		endpoint, callee, err := o.endpoint(side)
		if err != nil {
			return nil, err
		}
		return gateway.NewReceiver(endpoint, callee, o.stream.once)
	case udpSide:
		return o.udpSource(side)
	case standardSide:
		return o.readerSource("standard input", o.cmd.InOrStdin())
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

func (o *streamOpener) udpSource(side streamSide) (gateway.Source, error) {
	if side.at.Addr().IsMulticast() {
		return nil, usageError{fmt.Errorf("%s is a multicast group, which cannot be a SOURCE; pipe it in through ffmpeg", side.text)}
	}
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(side.at))
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, conn)
	_ = conn.SetReadBuffer(streamSocketBuffer) // a smaller one serves all but the largest bursts
	o.listening = append(o.listening, fmt.Sprintf("udp://%v", conn.LocalAddr()))
	return gateway.Input{Name: side.text, Reader: conn, Kind: gateway.Datagrams}, nil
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
		return o.udpDestination(side.at)
	case standardSide:
		return gateway.Output{Writer: o.cmd.OutOrStdout()}, nil
	}
	if info, err := os.Stat(side.text); err == nil && os.SameFile(info, o.input) {
		return nil, fmt.Errorf("%s is the SOURCE, and would be overwritten", side.text)
	}
	recording, err := gateway.NewRecording(side.text)
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, recording)
	return recording, nil
}

func (o *streamOpener) udpDestination(to netip.AddrPort) (gateway.Destination, error) {
	origin, _ := netip.ParseAddrPort(callerAddress(to)) // the zero value stands for every interface
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(origin))
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, conn)
	_ = conn.SetWriteBuffer(streamSocketBuffer)
	return gateway.UDPOutput{Conn: conn, To: to}, nil
}

// endpoint returns whom to call, or the zero value for a listener.
func (o *streamOpener) endpoint(side streamSide) (endpoint *vrp.Endpoint, callee gateway.Callee, err error) {
	if !side.listens {
		endpoint, err = o.call(side.target)
		callee.Addr = side.at
		if side.target.several { // the gateway races, since the other may not be up yet
			callee.Reach = func(ctx context.Context) (netip.AddrPort, error) { return side.target.reach(ctx, endpoint) }
		}
		return endpoint, callee, err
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

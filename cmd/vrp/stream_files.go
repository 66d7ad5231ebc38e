package main

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync"

	"github.com/vrp/vrp/cmd/vrp/internal/gateway"
	"github.com/vrp/vrp/cmd/vrp/internal/record"
	"github.com/vrp/vrp/internal/units"
)

// file opens a DESTINATION that is a recording, a named pipe or a device.
func (o *streamOpener) file(name string) (gateway.Destination, error) {
	open := func() (io.WriteCloser, error) { return os.OpenFile(name, os.O_WRONLY, 0) }
	info, err := os.Stat(name)
	if err != nil || info.Mode().IsRegular() {
		return o.recording(name)
	}
	if err := o.claim(name, info); err != nil {
		return nil, err
	}
	if info.Mode()&fs.ModeNamedPipe != 0 {
		return &gateway.NamedPipe{Name: name, Open: open}, nil
	}
	device, err := open()
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, device)
	return gateway.Output{Writer: device}, nil
}

func (o *streamOpener) recording(pattern string) (gateway.Destination, error) {
	recording, err := record.Open(pattern)
	if err != nil {
		return nil, err
	}
	o.opened = append(o.opened, recording)
	name, info := recording.First()
	if err := o.claim(name, info); err != nil {
		return nil, err
	}
	if info.Size() > 0 {
		o.notice(fmt.Sprintf("Adding to the %s that %s holds", units.Size(info.Size()), name))
	}
	return &gateway.Recording{Name: pattern, Recorder: recording}, nil
}

func (o *streamOpener) claim(name string, info fs.FileInfo) error {
	if os.SameFile(info, o.input) {
		return fmt.Errorf("%s is the SOURCE, and would be fed its own stream", name)
	}
	if slices.ContainsFunc(o.recordings, func(other fs.FileInfo) bool { return os.SameFile(info, other) }) {
		return fmt.Errorf("%s is a DESTINATION twice", name)
	}
	o.recordings = append(o.recordings, info)
	return nil
}

// A lazyReader opens its file at the first Read, since opening a named pipe waits for its writer.
type lazyReader func() (*os.File, error)

func lazyFile(name string) lazyReader {
	return sync.OnceValues(func() (*os.File, error) { return os.Open(name) })
}

func (open lazyReader) Read(buffer []byte) (int, error) {
	file, err := open()
	if err != nil {
		return 0, err
	}
	return file.Read(buffer)
}

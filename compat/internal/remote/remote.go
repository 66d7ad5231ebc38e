// Package remote puts an endpoint in another process, and with it another version of vrp, under a
// test's control. That process only acts and reports: every judgement is the test's.
//
// This source is built against every release, so it may use only the public API of the oldest.
// Calls are net/rpc's, whose encoding lets the structs of the two versions differ in their fields.
package remote

import (
	"io"
	"net/rpc"
)

const serviceName = "Peer"

// None stands for the argument or the result of a call that has none.
type None = struct{}

// Serve carries out a [Peer]'s calls until in ends, so the process does not outlive its test.
func Serve(in io.Reader, out io.WriteCloser) {
	server, ended := rpc.NewServer(), make(chan struct{})
	if err := server.RegisterName(serviceName, new(service)); err != nil {
		panic(err)
	}
	// ServeConn itself would wait for calls that may never return.
	go server.ServeConn(pipes{&watchedReader{Reader: in, ended: ended}, out})
	<-ended
}

type pipes struct {
	io.Reader
	io.WriteCloser
}

// A watchedReader closes ended at its first error.
type watchedReader struct {
	io.Reader
	ended chan<- struct{}
}

func (r *watchedReader) Read(b []byte) (int, error) {
	n, err := r.Reader.Read(b)
	if err != nil && r.ended != nil {
		close(r.ended)
		r.ended = nil
	}
	return n, err
}

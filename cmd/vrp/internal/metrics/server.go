// Package metrics serves the statistics of endpoints to Prometheus. Only commands import it, so that
// net/http stays out of programs that use the library. The manual lists the metrics.
package metrics

import (
	"io"
	"log"
	"net"
	"net/http"
	"time"

	"github.com/vrp/vrp"
)

const (
	contentType = "text/plain; version=0.0.4; charset=utf-8"
	// timeout frees the connection of a client that stalls.
	timeout = 10 * time.Second
)

// A Server answers GET /metrics until it is closed.
type Server struct {
	server *http.Server
	local  net.Addr
}

// Serve listens on a TCP address. version is that of the program.
func Serve(address, version string, endpoints []*vrp.Endpoint) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /metrics", func(w http.ResponseWriter, _ *http.Request) {
		readings := make([]reading, len(endpoints))
		for i, endpoint := range endpoints {
			readings[i] = read(endpoint)
		}
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, exposition(version, readings)) // the client has gone
	})
	server := &http.Server{
		Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: log.New(io.Discard, "", 0), // its lines would spoil a command's JSON
	}
	go func() { _ = server.Serve(listener) }() // it rides out passing errors, and returns at Close
	return &Server{server, listener.Addr()}, nil
}

// URL returns where the metrics are.
func (s *Server) URL() string { return "http://" + s.local.String() + "/metrics" }

// Close drops the connections and frees the port.
func (s *Server) Close() error { return s.server.Close() }

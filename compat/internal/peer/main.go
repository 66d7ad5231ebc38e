// Peer is one endpoint that a test controls through standard input and output. See package remote.
package main

import (
	"os"

	"github.com/vrp/vrp/compat/internal/remote"
)

func main() { remote.Serve(os.Stdin, os.Stdout) }

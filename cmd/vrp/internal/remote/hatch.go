package remote

import (
	"bufio"
	"context"
	"crypto/rand"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
)

// A hatch is a Unix socket of a [Lasting] far side. When that does not answer the near side, a later one on
// its host can find out there whether it is only suspended, and can end it.
type hatch struct {
	Path string `json:"path"`
	// Word ends the far side. Other users of the host can see only the path.
	Word string `json:"word"`
}

// unixSockets are the system's, or a test's stand-ins.
type unixSockets struct {
	listen func(network, path string) (net.Listener, error)
	dial   func(network, path string) (net.Conn, error)
}

// openHatch serves one until shut is called. A far side that cannot have one is taken for gone when it does not answer.
func openHatch(sockets unixSockets, end func()) (h hatch, shut func()) {
	h = hatch{filepath.Join(os.TempDir(), "vrp-"+rand.Text()), rand.Text()}
	listener, err := sockets.listen("unix", h.Path)
	if err != nil {
		return hatch{}, func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var workers sync.WaitGroup
	workers.Go(func() {
		for ctx.Err() == nil {
			conn, err := listener.Accept()
			if err != nil { // as when file descriptors are short
				pause(ctx, knockPause)
				continue
			}
			workers.Go(func() {
				defer conn.Close()
				defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
				if word, _ := bufio.NewReader(conn).ReadSlice('\n'); string(word) == h.Word+"\n" {
					end()
					<-ctx.Done() // by when its ports are free
				}
			})
		}
	})
	return h, func() {
		cancel()
		_ = listener.Close()
		workers.Wait()
	}
}

// visit says the word, which may be empty. It returns once the far side has acted on it or is gone, or ctx ends.
// While that is suspended, the system takes the call for it, and keeps the word.
func (h hatch) visit(ctx context.Context, sockets unixSockets) {
	conn, err := sockets.dial("unix", h.Path)
	if err != nil {
		if h.Word != "" {
			_ = os.Remove(h.Path) // one that was killed has left it
		}
		return
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, _ = io.WriteString(conn, h.Word+"\n") // reading meets any failure again
	_, _ = io.Copy(io.Discard, conn)
}

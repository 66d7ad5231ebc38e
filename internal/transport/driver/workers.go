package driver

import (
	"sync"

	"github.com/vrp/vrp/internal/transport/datagram"
	"github.com/vrp/vrp/internal/transport/seal"
	"github.com/vrp/vrp/internal/transport/udp"
	"github.com/vrp/vrp/internal/transport/workerpool"
)

const (
	// minShare is the fewest packets worth waking another goroutine for.
	minShare = 32
	// maxBatches bounds how much larger a batch is made for the sake of workers.
	maxBatches = 8
)

// workers is parallel SABUL: the core keeps the protocol's state under one lock, and a pool shares
// the work on the bytes. That is the encryption, and the writes to different peers.
type workers struct {
	pool      *workerpool.Pool
	unsealing cipherWork // belongs to whoever has the socket for reading
	sealing   cipherWork // belongs to whoever is writing
	writing   writeWork  // likewise
}

func newWorkers(count int, socket udp.Socket) *workers {
	writers := socket.Writers(count)
	return &workers{pool: workerpool.New(count), writing: writeWork{writers: writers, hands: make([][]datagram.Batch, len(writers))}}
}

// send seals and writes a batch.
func (w *workers) send(batches []datagram.Batch) {
	w.sealing.run(w.pool)
	clear(w.sealing.jobs) // or they would keep old keys alive
	w.writing.run(w.pool, batches)
}

type cipherWork struct {
	jobs []seal.Job
	done sync.WaitGroup
}

func (c *cipherWork) run(pool *workerpool.Pool) {
	pool.Run(c, min(max(len(c.jobs)/minShare, 1), pool.Size()), &c.done)
}

// Do implements workerpool.Task.
func (c *cipherWork) Do(part, parts int) {
	for i := len(c.jobs) * part / parts; i < len(c.jobs)*(part+1)/parts; i++ {
		c.jobs[i].Run()
	}
}

type writeWork struct {
	writers []udp.Writer
	hands   [][]datagram.Batch // one for each writer
	done    sync.WaitGroup
}

func (w *writeWork) run(pool *workerpool.Pool, batches []datagram.Batch) {
	packets := 0
	for _, batch := range batches {
		packets += batch.Count()
	}
	parts := min(max(packets/minShare, 1), len(w.writers))
	pool.Run(w, datagram.Deal(batches, w.hands[:parts]), &w.done)
}

// Do implements workerpool.Task.
func (w *writeWork) Do(part, _ int) {
	w.writers[part].Write(w.hands[part])
	w.hands[part] = w.hands[part][:0]
}

package forwarding

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"time"

	"github.com/vrp/vrp/bench/internal/harness"
)

const (
	keySize  = 50
	keyPause = 50 * time.Millisecond
	// The first quarter of each half of a run does not count.
	settleShare = 4
	// lateTime is how long the last echoes may take.
	lateTime = 20 * time.Second

	// A connection's first byte says what it wants.
	wantsEcho, wantsDownload = 'e', 'd'
)

func serve(target net.Listener) {
	for conn, err := target.Accept(); err == nil; conn, err = target.Accept() {
		go func() {
			defer conn.Close()
			var source io.Reader = conn
			var wants [1]byte
			if _, err := conn.Read(wants[:]); err == nil && wants[0] == wantsDownload {
				source = rand.NewChaCha8([32]byte{})
			}
			_, _ = io.Copy(conn, source) // until the tunnel ends
		}()
	}
}

// connect returns once the target has sent a byte.
func connect(wants byte) (conn net.Conn, err error) {
	for range 300 {
		conn, err = net.Dial("tcp", entryPort)
		if err == nil {
			_, _ = conn.Write([]byte{wants, 0}) // the read meets any failure again
			_, err = conn.Read(make([]byte, 1))
			return conn, err
		}
		time.Sleep(100 * time.Millisecond)
	}
	return nil, err
}

func drive(length time.Duration) (harness.Metrics, error) {
	keys, err := connect(wantsEcho)
	if err != nil {
		return nil, err
	}
	defer keys.Close()
	half := length / 2
	alone, err := typeKeys(keys, half)
	if err != nil {
		return nil, err
	}
	var mbit float64
	downloaded := make(chan error)
	go func() {
		var err error
		mbit, err = download(half)
		downloaded <- err
	}()
	beside, err := typeKeys(keys, half)
	err = cmp.Or(err, <-downloaded)
	return harness.Metrics{Alone: alone, Beside: beside, Download: mbit}, err
}

// typeKeys returns the 95th percentile of their echoes, in milliseconds.
func typeKeys(conn net.Conn, length time.Duration) (float64, error) {
	start, count := time.Now(), max(settleShare, int(length/keyPause))
	_ = conn.SetDeadline(start.Add(length + lateTime))
	go func() {
		key := make([]byte, keySize)
		for i := range count {
			time.Sleep(time.Until(start.Add(time.Duration(i) * keyPause)))
			binary.BigEndian.PutUint64(key, uint64(time.Since(start)))
			_, _ = conn.Write(key) // the reader meets any failure again
		}
	}()
	echoes, key := make([]time.Duration, count), make([]byte, keySize)
	for i := range echoes {
		if _, err := io.ReadFull(conn, key); err != nil {
			return 0, err
		}
		echoes[i] = time.Since(start) - time.Duration(binary.BigEndian.Uint64(key))
	}
	echoes = slices.Sorted(slices.Values(echoes[count/settleShare:]))
	return echoes[len(echoes)*95/100].Seconds() * 1000, nil
}

// download returns its rate in Mbit/s.
func download(length time.Duration) (float64, error) {
	start := time.Now()
	conn, err := connect(wantsDownload)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	var bytes int64
	for _, until := range []time.Duration{length / settleShare, length} {
		_ = conn.SetReadDeadline(start.Add(until))
		bytes, err = io.Copy(io.Discard, conn)
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return 0, cmp.Or(err, io.ErrUnexpectedEOF)
		}
	}
	return float64(bytes) * 8 / 1e6 / (length - length/settleShare).Seconds(), nil
}

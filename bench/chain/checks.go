package main

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/vrp/vrp/media"
)

const (
	// A part's memory is flat if it grows by no more than growth kB from when it has run for settling.
	settling, growth = 20 * time.Second, 8 << 10
	// inFlight is how much of a recorder's output may not have reached its files when it is killed: a key frame or two.
	inFlight = 300 * media.PacketSize
)

// checkScreens wants 20 of a second's 30 pictures on each.
func (c *chain) checkScreens(when string) error {
	var files []*os.File
	for _, p := range c.screens {
		file, err := os.Open(p.runs[len(p.runs)-1])
		if err != nil {
			return err
		}
		defer file.Close()
		if _, err := file.Seek(0, io.SeekEnd); err != nil {
			return err
		}
		files = append(files, file)
	}
	time.Sleep(time.Second)
	counts := make([]int, len(files))
	for i, file := range files {
		data, err := io.ReadAll(file)
		if err != nil {
			return err
		}
		counts[i] = bytes.Count(data, []byte{0, 0, 1, 0xE0}) // a PES packet of video
	}
	fmt.Printf("%5.0f s  pictures in a second %v  %s\n", time.Since(c.began).Seconds(), counts, when)
	if slices.Min(counts) < 20 {
		return fmt.Errorf("the stream is off air %s", when)
	}
	return nil
}

var residentLine = regexp.MustCompile(`VmRSS:\s*(\d+) kB`)

func (c *chain) checkMemory() error {
	line := fmt.Sprintf("%5.0f s  resident MB", time.Since(c.began).Seconds())
	for _, p := range c.parts {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.process.Process.Pid))
		match := residentLine.FindSubmatch(status)
		if err != nil || match == nil {
			return fmt.Errorf("the %s has ended", p.name)
		}
		size, _ := strconv.Atoi(string(match[1])) // it is digits
		if p.settled == 0 && time.Since(p.startedAt) > settling {
			p.settled = size
		}
		if p.settled > 0 && size > p.settled+growth {
			return fmt.Errorf("the %s has grown from %d to %d kB", p.name, p.settled, size)
		}
		line += fmt.Sprintf("  %s %.1f", p.name, float64(size)/1024)
	}
	fmt.Println(line)
	return nil
}

// checkRecordings looks in the segments for each packet that the recorder also wrote to standard output, in order.
func checkRecordings(dir string, runs []string) error {
	names, err := filepath.Glob(filepath.Join(dir, "show-*.ts"))
	if err != nil {
		return err
	}
	var segments []io.Reader
	for _, name := range names {
		file, err := os.Open(name)
		if err != nil {
			return err
		}
		defer file.Close()
		segments = append(segments, file)
	}
	recorded, packet, found := bufio.NewReader(io.MultiReader(segments...)), make([]byte, media.PacketSize), 0
	for _, name := range runs {
		reached, err := os.ReadFile(name)
		if err != nil {
			return err
		}
		for want := range slices.Chunk(reached[:max(len(reached)-inFlight, 0)/media.PacketSize*media.PacketSize], media.PacketSize) {
			for clear(packet); !bytes.Equal(packet, want); {
				if _, err := io.ReadFull(recorded, packet); err != nil {
					return fmt.Errorf("the recordings lack packet %d of those that reached the recorder: %w", found, err)
				}
			}
			found++
		}
	}
	fmt.Printf("%d segments hold all %d packets that were checked\n", len(names), found)
	return nil
}

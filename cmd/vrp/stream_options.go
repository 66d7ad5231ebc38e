package main

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vrp/vrp/internal/units"
)

// passphraseVariable keeps an SRT passphrase off the command line, which other users can read.
const passphraseVariable = "VRP_SRT_PASSPHRASE"

// parseOptions reads what follows the ? of a side. The names are those of ffmpeg and libsrt.
func (s *streamSide) parseOptions(options string) error {
	for option := range strings.SplitSeq(options, "&") {
		name, value, _ := strings.Cut(option, "=")
		if plain, err := url.PathUnescape(value); err == nil && name != "passphrase" { // stream IDs are often typed with no escapes
			value = plain
		}
		var err error
		switch {
		case option == "":
		case s.kind == udpSide:
			err = s.setUDPOption(name, value)
		case s.kind == srtSide:
			err = s.setSRTOption(name, value)
		default:
			err = errors.New("vrp:// takes no options after the port; its settings are flags")
		}
		if err != nil {
			return err
		}
	}
	if passphrase, set := os.LookupEnv(passphraseVariable); set && s.kind == srtSide && s.srt.Passphrases == nil {
		if err := s.setSRTOption("passphrase", passphrase); err != nil {
			return fmt.Errorf("%s: %w", passphraseVariable, err)
		}
	}
	return nil
}

func (s *streamSide) setUDPOption(name, value string) (err error) {
	switch name {
	case "interface":
		s.udp.Interface = value
		if value == "" {
			return errors.New("interface is empty")
		}
	case "ttl":
		s.udp.TTL, err = strconv.Atoi(value)
		if err != nil || s.udp.TTL < 1 || s.udp.TTL > 255 {
			return errors.New("ttl must be from 1 to 255")
		}
	default:
		return fmt.Errorf("%s:// takes no options but interface and ttl; settings are flags, and any datagram size is accepted", s.scheme)
	}
	return nil
}

func (s *streamSide) setSRTOption(name, value string) (err error) {
	switch name {
	case "mode":
		if value != "caller" && value != "listener" {
			return errors.New("mode must be caller or listener")
		}
		s.listens = value == "listener"
	case "latency":
		s.srt.Latency, err = parseSRTLatency(value)
	case "passphrase":
		s.srt.Passphrases = passphraseReadings(value)
		if len(s.srt.Passphrases) == 0 {
			return errors.New("an SRT passphrase has 10 to 79 characters")
		}
	case "peeridletimeo":
		ms, _ := strconv.ParseInt(value, 10, 32)
		s.srt.IdleTimeout = time.Duration(ms) * time.Millisecond
		if ms < 2000 { // a quiet peer sends a packet a second
			return errors.New("peeridletimeo is in milliseconds, from 2000 up")
		}
	case "pbkeylen":
		s.srt.KeyBytes, _ = strconv.Atoi(value)
		if !slices.Contains([]int{16, 24, 32}, s.srt.KeyBytes) {
			return errors.New("pbkeylen must be 16, 24 or 32")
		}
	case "streamid":
		s.srt.StreamID = value
		if len(value) > 512 {
			return errors.New("a streamid has at most 512 characters")
		}
	default:
		if option := name + "=" + value; option != "transtype=live" && option != "pkt_size=1316" { // they hold anyway
			return errors.New("srt:// takes the options mode, latency, passphrase, pbkeylen, peeridletimeo and streamid")
		}
	}
	return err
}

// passphraseReadings returns what SRT's programs make of the same text in an address, so that it works with each.
// ffmpeg takes + for a space, and others do not. Some undo escapes such as %41, and others, like ffmpeg 5, do not.
func passphraseReadings(text string) (readings []string) {
	unescaped, _ := url.PathUnescape(text)
	spacedAndUnescaped, _ := url.QueryUnescape(text)
	for _, reading := range []string{strings.ReplaceAll(text, "+", " "), text, unescaped, spacedAndUnescaped} {
		if len(reading) >= 10 && len(reading) <= 79 && !slices.Contains(readings, reading) {
			readings = append(readings, reading)
		}
	}
	return readings
}

// parseSRTLatency takes a bare number in milliseconds, as libsrt's tools do. From 20,000 up it must be ffmpeg's microseconds.
func parseSRTLatency(text string) (time.Duration, error) {
	if n, err := strconv.Atoi(text); err == nil && n >= 20_000 {
		text += "us"
	} else if err == nil {
		text += "ms"
	}
	latency, err := units.ParseDuration(text)
	if err != nil || latency < time.Millisecond || latency > time.Minute {
		return 0, errors.New("latency must be from 1ms to 1m, such as 200ms")
	}
	return latency, nil
}

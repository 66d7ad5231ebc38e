package bulk

import (
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
)

func TestMistakesAreNamedBeforeAnythingIsSent(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		file, reader := s.write(s.from, "file", []byte("abc")), strings.NewReader("")
		push := func(c Client, sources ...Source) error {
			_, err := c.Push(s.ctx, sources...)
			return err
		}
		pull := func(name string, into Destination) error {
			_, err := s.client.Pull(s.ctx, name, into)
			return err
		}
		serve := func(endpoint *vrp.Endpoint, config *Config) error {
			_, err := NewServer(endpoint, config)
			return err
		}
		good, near, far := *s.client, s.near.Endpoint, s.far.Endpoint
		for want, err := range map[string]error{
			"sources is empty":                push(good),
			"Source needs either":             push(good, Source{Path: file, Reader: reader}),
			"Source.Name is empty":            push(good, Source{Reader: reader}),
			"Source.Name .* another source":   push(good, Source{Path: file}, Source{Reader: reader, Name: "file"}),
			"Source.Name .* not a plain path": push(good, Source{Path: file, Name: "../up"}),
			"Source.Offset .* no range":       push(good, Source{Reader: reader, Name: "x", Length: 1}),
			"Source.Offset .* 2 bytes at":     push(good, Source{Path: file, Offset: 2, Length: 2}),
			"Source.Offset .* offset -1":      push(good, Source{Path: file, Offset: -1}),
			"Client.Endpoint":                 push(Client{}, Source{Path: file}),
			"Client.Peer":                     push(Client{Endpoint: near}, Source{Path: file}),
			"Client.MaxRate":                  push(Client{MaxRate: -1}, Source{Path: file}),
			"name is":                         pull("../up", Destination{Dir: s.to}),
			"Destination needs":               pull("file", Destination{}),
			"endpoint is nil":                 serve(nil, nil),
			"Config needs":                    serve(far, nil),
			"Config.Inbox needs":              serve(far, &Config{Inbox: Destination{Dir: s.to, Writer: io.Discard}}),
			"Config.Inbox.Writer needs Once":  serve(far, &Config{Inbox: Destination{Writer: io.Discard}}),
			"Config.Inbox.Dir":                serve(far, &Config{Inbox: Destination{Dir: file}}),
			"Config.Share .* not a directory": serve(far, &Config{Share: file}),
			"Config.MaxTransfers":             serve(far, &Config{Share: s.from, MaxTransfers: -1}),
			"Config.ExtraEndpoints":           serve(far, &Config{Share: s.from, ExtraEndpoints: []*vrp.Endpoint{nil}}),
		} {
			require.ErrorIs(t, err, vrp.ErrInvalid, want)
			assert.Regexp(t, "^bulk: "+want, err.Error())
		}
		assert.ErrorIs(t, push(good, s.source("missing")), fs.ErrNotExist)
		assert.ErrorIs(t, serve(far, &Config{Share: filepath.Join(s.from, "missing")}), fs.ErrNotExist)
		assert.Zero(t, s.near.Stats().PacketsTracked)
	})
}

func TestOnlyATransferThatHasBegunIsInterrupted(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", noise(1, large))
		_, err := s.send("file")
		assert.ErrorIs(t, err, ErrNoServer)
		assert.ErrorIs(t, err, vrp.ErrRefused)

		s.serve(s.inbox())
		time.AfterFunc(time.Second, s.far.kill)
		_, err = s.send("file")
		assert.ErrorIs(t, err, ErrInterrupted)
		assert.ErrorIs(t, err, vrp.ErrPeerSilent)

		_, err = s.send("file")
		assert.NotErrorIs(t, err, ErrInterrupted)
		assert.ErrorIs(t, err, vrp.ErrPeerSilent)
	})
}

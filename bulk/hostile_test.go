package bulk

import (
	"crypto/sha256"
	"io"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/conn"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/transfer"
	"github.com/vrp/vrp/internal/layer"
)

func data(index uint64, text string) protocol.Record {
	return protocol.Record{Kind: protocol.KindData, Index: index, Digest: sha256.Sum256([]byte(text)), Data: []byte(text)}
}

// end is that of the first entry.
func end(text string) protocol.Record {
	return protocol.Record{Kind: protocol.KindEnd, Digest: sha256.Sum256([]byte(text))}
}

func say(t *transfer.Transfer, records ...protocol.Record) {
	for _, r := range records {
		copy(t.Out.Room(), r.Data)
		t.Out.Add(r)
	}
	t.Out.Flush()
}

// recite sends records whatever the answers are, and waits for the other side to end the transfer.
func recite(t *transfer.Transfer, records ...protocol.Record) error {
	say(t, records...)
	for {
		if r, err := t.In.Next(); err != nil || r.Kind == protocol.KindFinish {
			return err
		}
	}
}

// pushRaw returns the server's error.
func (s *scene) pushRaw(records ...protocol.Record) error {
	_, _ = s.client.call(s.ctx, s.client.request(protocol.OpPush, protocol.Tag{}), Observer{}, func(t *transfer.Transfer) error {
		return recite(t, append(records, protocol.Record{Kind: protocol.KindFinish})...)
	})
	return <-s.got.ends
}

// impersonate answers one request in place of a server.
func (s *scene) impersonate(answer func(*transfer.Transfer)) {
	channel, err := s.far.OpenChannel(layer.FileChannel)
	require.NoError(s, err)
	done := make(chan struct{})
	s.Cleanup(func() { <-done })
	go func() {
		defer close(done)
		m, err := channel.Receive(s.ctx)
		if !assert.NoError(s, err) {
			return
		}
		request, _ := conn.ParseRequest(s.far.Endpoint, m)
		c, err := request.Accept(func() int { return conn.LeastWindow })
		if assert.NoError(s, err) {
			answer(transfer.New(c, nil))
			c.Close(nil)
		}
	}()
}

func TestBadNamesWriteNothing(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.serve(Config{Inbox: Destination{Dir: filepath.Join(s.to, "in"), Overwrite: true}})
		for _, name := range []string{
			"", ".", "..", "../up", "a/../../up", filepath.Join(s.to, "absolute"), "a//b", "a/", "nul\x00",
			workName("x", partSuffix), "a/" + strings.ToUpper(workName("x", resumeSuffix)),
		} {
			assert.ErrorContains(t, s.pushRaw(offer(0, name, 0), end("")), "the name is", "%q", name)
			directory := offer(0, name, 0)
			directory.Type = protocol.TypeDirectory
			if err := s.pushRaw(directory, end("")); name != "." { // which stands for the inbox, and changes nothing
				assert.ErrorContains(t, err, "the name is", "%q", name)
			}
		}
		assert.Len(t, s.tree(s.to), 1)
	})
}

func TestBadRecordsStoreNothing(t *testing.T) {
	misplaced, wrong, strange := data(0, "x"), data(0, "x"), offer(0, "f", 0)
	misplaced.Offset, wrong.Data, strange.Type = 1<<40, []byte("y"), 9
	var flood []protocol.Record
	for i := range uint64(protocol.MaxPending + 1) {
		flood = append(flood, offer(i, "f", 1))
	}
	inScene(t, usualPath, func(s *scene) {
		s.serve(s.inbox())
		for name, c := range map[string]struct {
			want    string
			records []protocol.Record
		}{
			"more than its size":  {"out of place", []protocol.Record{offer(0, "f", 1), data(0, "xx")}},
			"less than its size":  {"SHA-256", []protocol.Record{offer(0, "f", 1<<62), end("")}},
			"a far offset":        {"out of place", []protocol.Record{offer(0, "f", 1<<50), misplaced}},
			"a damaged chunk":     {"SHA-256", []protocol.Record{offer(0, "f", 1), wrong, end("y")}},
			"a wrong digest":      {"SHA-256", []protocol.Record{offer(0, "f", 1), data(0, "x"), end("y")}},
			"a negative size":     {"malformed", []protocol.Record{offer(0, "f", -1)}},
			"an unknown type":     {"malformed", []protocol.Record{strange, end("")}},
			"an unknown kind":     {"malformed", []protocol.Record{{Kind: 99}}},
			"data with no offer":  {"out of place", []protocol.Record{data(3, "x")}},
			"an index used twice": {"out of place", []protocol.Record{offer(0, "f", 1), offer(0, "g", 1)}},
			"two files at once":   {"out of place", []protocol.Record{offer(0, "f", 2), offer(1, "g", 2), data(0, "x"), data(1, "x")}},
			"an early finish":     {"out of place", []protocol.Record{offer(0, "f", 2), data(0, "x")}},
			"too many offers":     {"out of place", flood},
		} {
			assert.ErrorContains(t, s.pushRaw(c.records...), c.want, name)
			assert.Empty(t, s.tree(s.to), name)
		}
	})
}

func TestBadFramesAreAnswered(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.serve(Config{Inbox: Destination{Dir: s.to}, MaxTransfers: 1})
		channel, err := s.near.OpenChannel(0)
		require.NoError(t, err)
		post := func(to uint16, kind protocol.FrameKind, id byte, size int) {
			h := protocol.Header{Kind: kind, ReplyTo: channel.Number(), ID: protocol.TransferID{id}}
			_, err := s.near.Send(s.ctx, s.far.Addr(), vrp.Frame{Data: append(h.Append(nil), make([]byte, size)...), Channel: to})
			require.NoError(t, err)
		}
		await := func(kind protocol.FrameKind) (replyTo uint16, text string) {
			for {
				m, err := channel.Receive(s.ctx)
				require.NoError(t, err)
				if h, body, _ := protocol.ParseHeader(m.Data); h.Kind == kind {
					time.Sleep(time.Second)
					return h.ReplyTo, string(body)
				}
			}
		}
		refusal := func() string { _, text := await(protocol.FrameAbort); return text }

		post(layer.FileChannel, protocol.FrameRecords, 1, 0)
		own, _ := await(protocol.FrameCredit)
		post(layer.FileChannel, protocol.FrameRecords, 2, 0)
		assert.Contains(t, refusal(), "at most 1")
		post(own, 99, 1, 0)
		assert.Contains(t, refusal(), "no known kind")
		post(layer.FileChannel, protocol.FrameRecords, 3, protocol.FrameSize)
		assert.Contains(t, refusal(), "too large")
	})
}

func TestSenderCannotRunBeyondItsCredit(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.serve(Config{Once: true, Inbox: Destination{Writer: writerFunc(func(data []byte) (int, error) {
			time.Sleep(10 * time.Second)
			return len(data), nil
		})}})
		raw := s.openRaw(offer(0, "f", 2), data(0, "x"))
		for range conn.FullWindow + 1 {
			require.NoError(t, raw.WriteFrame(protocol.FrameRecords, make([]byte, protocol.HeaderSize), 0))
		}
		assert.ErrorContains(t, <-s.got.ends, "beyond its credit")
	})
}

// The frame that is lost could have said that a file failed, which keeps the receiver from deleting it.
func TestNothingAfterASkippedFrameCounts(t *testing.T) {
	for _, ofAnEarlierTransfer := range []bool{false, true} {
		inScene(t, usualPath, func(s *scene) {
			s.serve(s.inbox())
			raw := s.openRaw()
			lost, err := s.near.Post(s.ctx, s.far.Addr(), vrp.Frame{Data: make([]byte, large), Channel: raw.to, Ordered: true})
			require.NoError(t, err)
			time.Sleep(rtt)
			lost.Cancel()
			raw.first = ofAnEarlierTransfer
			raw.say(protocol.Record{Kind: protocol.KindFinish})
			time.Sleep(time.Second)
			require.NoError(t, s.near.Close())
			assert.Equal(t, ofAnEarlierTransfer, <-s.got.ends == nil)
		})
	}
}

// A rawClient writes frames with no regard for credit.
type rawClient struct {
	*scene
	from, to uint16
	first    bool
}

// openRaw starts a push, and waits for the server to name its channel.
func (s *scene) openRaw(records ...protocol.Record) *rawClient {
	channel, err := s.near.OpenChannel(0)
	require.NoError(s, err)
	c := &rawClient{scene: s, from: channel.Number(), to: layer.FileChannel}
	c.say(append([]protocol.Record{*s.client.request(protocol.OpPush, protocol.Tag{})}, records...)...)
	m, err := channel.Receive(s.ctx)
	require.NoError(s, err)
	h, _, _ := protocol.ParseHeader(m.Data)
	c.to = h.ReplyTo
	return c
}

func (c *rawClient) say(records ...protocol.Record) {
	say(&transfer.Transfer{Out: protocol.NewWriter(c)}, records...)
}

func (*rawClient) Buffer() []byte { return make([]byte, protocol.HeaderSize, protocol.FrameSize) }
func (*rawClient) Rate() float64  { return 0 }

func (c *rawClient) WriteFrame(kind protocol.FrameKind, frame []byte, _ int) error {
	protocol.Header{Kind: kind, ReplyTo: c.from, First: c.first}.Append(frame[:0])
	_, err := c.near.Post(c.ctx, c.far.Addr(), vrp.Frame{Data: frame, Channel: c.to, Ordered: true})
	return err
}

func TestServerCannotSendWhatWasNotAskedFor(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.impersonate(func(t *transfer.Transfer) { _ = recite(t, offer(0, "wanted.sh", 0), end("")) })
		_, err := s.client.Pull(s.ctx, "dir/wanted", Destination{Dir: s.to})
		assert.ErrorContains(t, err, "not asked for")
		assert.Empty(t, s.tree(s.to))
	})
}

func TestEarlyFinishIsNoSuccess(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", nil)
		s.impersonate(func(t *transfer.Transfer) {
			_ = recite(t, protocol.Record{Kind: protocol.KindWelcome}, protocol.Record{Kind: protocol.KindFinish})
		})
		_, err := s.send("file")
		assert.ErrorContains(t, err, "out of place")
	})
}

func TestReceiverMustStartWithItsWelcome(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", nil)
		s.impersonate(func(t *transfer.Transfer) { _ = recite(t, protocol.Record{Kind: protocol.KindStop}) })
		_, err := s.send("file")
		assert.ErrorContains(t, err, "out of place")
	})
}

func TestPeersTextIsSafeToPrint(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.impersonate(func(t *transfer.Transfer) {
			note := protocol.Record{Kind: protocol.KindNote, Entry: protocol.Entry{Name: "\x1b[2J"}, Fault: protocol.Fault{Code: protocol.CodeOther, Text: "é\r\u009b\xff\u202e"}}
			_ = recite(t, note, protocol.Record{Kind: protocol.KindFinish})
		})
		_, err := s.client.Pull(s.ctx, ".", Destination{Writer: io.Discard})
		assert.EqualError(t, err, `bulk: "\x1b[2J": the peer reports: é\r\u009b`+"\ufffd"+`\u202e`)
	})
}

func offer(index uint64, name string, size int64) protocol.Record {
	return protocol.Record{Kind: protocol.KindOffer, Index: index, Entry: protocol.Entry{Type: protocol.TypeFile, Mode: 0o644, Size: size, Name: name}}
}

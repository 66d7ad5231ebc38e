package bulk

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/internal/files/folder"
	"github.com/vrp/vrp/internal/layer"
)

func offer(index uint64, name string, size int64) record {
	return record{kind: kindOffer, index: index, entry: entry{typ: typeFile, mode: 0o644, size: size, name: name}}
}

func data(index uint64, text string) record {
	return record{kind: kindData, index: index, digest: sha256.Sum256([]byte(text)), data: []byte(text)}
}

// end is that of the first entry.
func end(text string) record {
	return record{kind: kindEnd, digest: sha256.Sum256([]byte(text))}
}

func say(t *transfer, records ...record) {
	for _, r := range records {
		copy(t.out.room(), r.data)
		t.out.add(r)
	}
	t.out.flush()
}

// recite sends records whatever the answers are, and waits for the other side to end the transfer.
func recite(t *transfer, records ...record) error {
	say(t, records...)
	for {
		if r, err := t.in.next(); err != nil || r.kind == kindFinish {
			return err
		}
	}
}

// pushRaw returns the server's error.
func (s *scene) pushRaw(records ...record) error {
	_, _ = s.client.call(s.ctx, record{op: opPush}, Observer{}, func(t *transfer) error {
		return recite(t, append(records, record{kind: kindFinish})...)
	})
	return <-s.got.ends
}

// impersonate answers one request in place of a server.
func (s *scene) impersonate(answer func(*transfer)) {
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
		h, _ := parseHeader(m.Data)
		l := newLink(s.ctx, h.id, func() int { return leastWindow })
		l.addRoute(address{s.far.Endpoint, m.From, h.replyTo, layer.FileChannel})
		l.accept(h, m)
		l.listen(s.far.Endpoint, channel)
		answer(newTransfer(l, m.From, nil))
		l.close(nil)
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
			directory.typ = typeDirectory
			if err := s.pushRaw(directory, end("")); name != "." { // which stands for the inbox, and changes nothing
				assert.ErrorContains(t, err, "the name is", "%q", name)
			}
		}
		assert.Len(t, s.tree(s.to), 1)
	})
}

func TestBadRecordsStoreNothing(t *testing.T) {
	misplaced, wrong, setuid := data(0, "x"), data(0, "x"), offer(0, "f", 0)
	misplaced.offset, wrong.data, setuid.mode = 1<<40, []byte("y"), 0o4755
	var flood []record
	for i := range uint64(maxPending + 1) {
		flood = append(flood, offer(i, "f", 1))
	}
	inScene(t, usualPath, func(s *scene) {
		s.serve(s.inbox())
		for name, c := range map[string]struct {
			want    string
			records []record
		}{
			"more than its size":  {"out of place", []record{offer(0, "f", 1), data(0, "xx")}},
			"less than its size":  {"SHA-256", []record{offer(0, "f", 1<<62), end("")}},
			"a far offset":        {"out of place", []record{offer(0, "f", 1<<50), misplaced}},
			"a damaged chunk":     {"SHA-256", []record{offer(0, "f", 1), wrong, end("y")}},
			"a wrong digest":      {"SHA-256", []record{offer(0, "f", 1), data(0, "x"), end("y")}},
			"a negative size":     {"malformed", []record{offer(0, "f", -1)}},
			"set-user-ID":         {"malformed", []record{setuid, end("")}},
			"an unknown kind":     {"malformed", []record{{kind: 99}}},
			"data with no offer":  {"out of place", []record{data(3, "x")}},
			"an index used twice": {"out of place", []record{offer(0, "f", 1), offer(0, "g", 1)}},
			"two files at once":   {"out of place", []record{offer(0, "f", 2), offer(1, "g", 2), data(0, "x"), data(1, "x")}},
			"an early finish":     {"out of place", []record{offer(0, "f", 2), data(0, "x")}},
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
		post := func(h header, size int) {
			h.replyTo = channel.Number()
			frame := append(h.appendTo(nil), make([]byte, size)...)
			_, err := s.near.Send(s.ctx, s.far.Addr(), vrp.Frame{Data: frame, Channel: layer.FileChannel})
			require.NoError(t, err)
		}
		refusal := func() string {
			for {
				m, err := channel.Receive(s.ctx)
				require.NoError(t, err)
				if h, _ := parseHeader(m.Data); h.kind == frameAbort {
					time.Sleep(time.Second)
					return string(m.Data[headerSize:])
				}
			}
		}
		post(header{kind: frameRecords, id: transferID{1}}, 0)
		post(header{kind: 99, id: transferID{1}}, 0)
		assert.Contains(t, refusal(), "no known kind")
		post(header{kind: frameRecords, id: transferID{2}}, frameSize)
		assert.Contains(t, refusal(), "too large")
		post(header{kind: frameRecords, id: transferID{3}}, 0)
		post(header{kind: frameRecords, id: transferID{4}}, 0)
		assert.Contains(t, refusal(), "at most 1")
		post(header{kind: frameRecords, id: transferID{3}, number: fullWindow + 1}, 0)
		assert.Contains(t, refusal(), "beyond its credit")
		post(header{kind: frameRecords, id: transferID{5}}, 0)
		assert.Contains(t, refusal(), "stopped answering")
	})
}

func TestServerCannotSendWhatWasNotAskedFor(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.impersonate(func(t *transfer) { _ = recite(t, offer(0, "wanted.sh", 0), end("")) })
		_, err := s.client.Pull(s.ctx, "dir/wanted", Destination{Dir: s.to})
		assert.ErrorContains(t, err, "not asked for")
		assert.Empty(t, s.tree(s.to))
	})
}

func TestEarlyFinishIsNoSuccess(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", nil)
		s.impersonate(func(t *transfer) { _ = recite(t, record{kind: kindWelcome}, record{kind: kindFinish}) })
		_, err := s.send("file")
		assert.ErrorContains(t, err, "out of place")
	})
}

func TestReceiverMustStartWithItsWelcome(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.write(s.from, "file", nil)
		s.impersonate(func(t *transfer) { _ = recite(t, record{kind: kindStop}) })
		_, err := s.send("file")
		assert.ErrorContains(t, err, "out of place")
	})
}

func TestPeersTextIsSafeToPrint(t *testing.T) {
	inScene(t, usualPath, func(s *scene) {
		s.impersonate(func(t *transfer) {
			note := record{kind: kindNote, entry: entry{name: "\x1b[2J"}, fault: fault{codeOther, "é\r\u009b\xff\u202e"}}
			_ = recite(t, note, record{kind: kindFinish})
		})
		_, err := s.client.Pull(s.ctx, ".", Destination{Writer: io.Discard})
		assert.EqualError(t, err, `bulk: "\x1b[2J": the peer reports: é\r\u009b`+"\ufffd"+`\u202e`)
	})
}

func TestLockKeepsOtherProcessesOut(t *testing.T) {
	tree, err := folder.Open(t.TempDir(), false)
	require.NoError(t, err)
	defer tree.Close()
	root := tree.Top()
	e := &entry{typ: typeFile, size: large, name: "file"}
	first, err := createPartial(root, e)
	require.NoError(t, err)
	defer first.discard()
	_, err = createPartial(root, e)
	assert.ErrorIs(t, err, ErrBusy)
	_, _, err = resumePartial(t.Context(), root, e)
	assert.ErrorIs(t, err, ErrBusy)
}

func TestFramesAreAsDocumented(t *testing.T) {
	c := coder{bytes: header{frameRecords, 0x8001, transferID{0xAA}, 2}.appendTo(nil)}
	r := offer(3, "ab", 4)
	r.mode, r.modified, r.stamp = fs.ModeSticky|0o644, -1, tag{0xBB}
	r.code(&c)
	rest := strings.Repeat("00", 15)
	assert.Equal(t, "01"+"8001"+"aa"+rest+"0000000000000002"+
		"07"+"0000000000000003"+"01"+"03a4"+"ffffffffffffffff"+"0000000000000004"+"bb"+rest+"00026162"+"0000", hex.EncodeToString(c.bytes))
}

func FuzzRecordEncodesBackTheSame(f *testing.F) {
	for kind := kindRequest; kind <= kindResult; kind++ {
		r, c := offer(1, "name", 2), coder{}
		r.kind, r.verdict, r.status = kind, wantData, Stored
		r.code(&c)
		f.Add(c.bytes)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		var r record
		in := coder{bytes: input, reading: true}
		r.code(&in)
		if in.bad {
			return
		}
		out := coder{bytes: make([]byte, 0, dataOverhead+len(r.data))}
		copy(out.bytes[dataOverhead:cap(out.bytes)], r.data)
		r.code(&out)
		assert.Equal(t, input[:len(input)-len(in.bytes)], out.bytes)
	})
}

package emit

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const hostile = "é \"a\\b\"\n\x1b[2J\x7f\u009b\u202e\U000e0001"

func TestTextStaysText(t *testing.T) {
	var out strings.Builder
	require.NoError(t, Line(&out, hostile+"\xff\ufffd"))
	assert.Equal(t, `é "a\b"\n\x1b[2J\x7f\u009b\u202e\U000e0001\xff`+"\ufffd\n", out.String())
	assert.Equal(t, []string{"é b", `"a\\n"`, `"a\n"`}, []string{Name("é b"), Name(`a\n`), Name("a\n")})
}

func TestJSONHasNoControlCodeAndKeepsTheText(t *testing.T) {
	var out strings.Builder
	require.NoError(t, JSON(&out, hostile))
	assert.Equal(t, `"é \"a\\b\"\n\u001b[2J\u007f\u009b\u202e\udb40\udc01"`+"\n", out.String())
	var text string
	require.NoError(t, json.Unmarshal([]byte(out.String()), &text))
	assert.Equal(t, hostile, text)
}

func TestAQueueWaitsForNoReaderAndKeepsTheNewestLines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		q := NewQueue(writer)
		for i := range 2 * queueLength {
			fmt.Fprintln(q, i)
			synctest.Wait()
		}
		q.Flush()
		go func() { q.Flush(); writer.Close() }()
		text, err := io.ReadAll(reader)
		require.NoError(t, err)
		lines := strings.Fields(string(text))
		require.Len(t, lines, 1+queueLength)
		assert.Equal(t, []string{"0", fmt.Sprint(queueLength)}, lines[:2])
	})
}

package frame_test

import (
	"bytes"
	"crypto/ecdh"
	"encoding/gob"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/vrp/vrp/frame"
)

func TestIdentityReadsBackAndNoticesDamage(t *testing.T) {
	key, err := ecdh.X25519().NewPublicKey(bytes.Repeat([]byte{0xab}, 32))
	require.NoError(t, err)
	id := frame.IdentityOf(key)
	text := id.String()
	assert.Equal(t, "vrpid1_"+strings.Repeat("ab", 32)+"9a2db2e2", text)

	var read frame.Identity
	require.NoError(t, read.UnmarshalText([]byte(strings.ToUpper(text))))
	assert.Equal(t, id, read)
	read = frame.Identity{}
	require.NoError(t, read.UnmarshalText([]byte("\ufeff "+text+"\r\n")))
	assert.Equal(t, id, read)
	assert.Error(t, read.UnmarshalText([]byte("\n")), "a blank file must not stand for anyone")
	for i := range text {
		assert.Error(t, read.UnmarshalText([]byte(text[:i]+"0"+text[i+1:])), "character %d", i)
		assert.Error(t, read.UnmarshalText([]byte(text[:i]+text[i+1:])), "character %d", i)
	}

	encoded, err := json.Marshal(map[frame.Identity]frame.Identity{id: {}})
	require.NoError(t, err)
	assert.JSONEq(t, `{"`+text+`": ""}`, string(encoded))
	assert.True(t, frame.IdentityOf(nil).IsZero())

	// Programs could encode a Frame with gob before it had an Identity in it.
	for _, to := range []frame.Identity{{}, id} {
		var buffer bytes.Buffer
		var decoded frame.Frame
		require.NoError(t, gob.NewEncoder(&buffer).Encode(frame.Frame{To: to}))
		require.NoError(t, gob.NewDecoder(&buffer).Decode(&decoded))
		assert.Equal(t, to, decoded.To)
	}
}

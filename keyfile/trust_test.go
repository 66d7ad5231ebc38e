package keyfile

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func trusted(t *testing.T, content string) map[string]string {
	t.Helper()
	list, err := ReadTrust(saved(t, content))
	require.NoError(t, err, "%q", content)
	names := map[string]string{}
	for id, name := range list {
		names[id.String()] = name
	}
	return names
}

func TestTrustFileIsTheSameHoweverItIsSaved(t *testing.T) {
	file := "# the lab\r\n\r\n  " + alicePublic + "\tZoë's  PC#2 # since May\n" + strings.ToUpper(bobPublic) + "\n" + alicePublic + " again"
	for _, form := range savedForms(file) {
		assert.Equal(t, map[string]string{alicePublic: "Zoë's PC#2", bobPublic: ""}, trusted(t, form))
	}
	for _, form := range wrappedForms(alicePublic + " vrp key") {
		assert.Equal(t, map[string]string{alicePublic: "vrp key"}, trusted(t, form))
	}
	assert.Empty(t, trusted(t, "# "+alicePublic))
	assert.Empty(t, trusted(t, ""))
}

func TestBadLineIsNamedAndTheOthersAreTrusted(t *testing.T) {
	for line, want := range map[string]string{
		alicePublic[:50]:                        "the public key is damaged",
		strings.Replace(bobPublic, "e", "f", 1): "the public key is damaged: its checksum",
		alicePublic + bobPublic:                 "the public key is damaged",
		alicePublic + " " + bobPublic:           "a line has one public key",
		"alice " + alicePublic:                  "a line has one public key, and any name comes after it",
		alicePublic + " Zo\xeb":                 "it is not text in UTF-8",
		`""`:                                    "it has no public key",
	} {
		list, err := ReadTrust(saved(t, "# the lab\r\n\r\n"+line+"\r\n"+bobPublic+" bob\r\n"+line))
		assert.ErrorContains(t, err, "line 3: "+want)
		assert.ErrorContains(t, err, "line 5: "+want)
		assert.Equal(t, []string{"bob"}, slices.Collect(maps.Values(list)), line)
	}
}

func TestFloodOfBadLinesIsCounted(t *testing.T) {
	list, err := ReadTrust(saved(t, strings.Repeat("x\n", 1000)+bobPublic))
	require.ErrorContains(t, err, "1000 bad lines in all")
	assert.Equal(t, maxFaults, strings.Count(err.Error(), "\n"))
	assert.Len(t, list, 1)
}

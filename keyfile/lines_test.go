package keyfile

import (
	"encoding/binary"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// wrappedForms are the ways in which a line ends up among comments or in a script.
func wrappedForms(line string) (forms []string) {
	for _, pattern := range []string{
		"# for the lab\n\n%s\n  # made in May", "# one\r%s", `export VRP_KEY="%s"`, "VRP_KEY='%s' # lab",
		"#!/bin/sh\r\nexport VRP_KEY='%s';", `$env:VRP_KEY = "%s"`,
	} {
		forms = append(forms, savedForms(strings.Replace(pattern, "%s", line, 1))...)
	}
	return forms
}

func TestKeyIsFoundAmongCommentsAndInScripts(t *testing.T) {
	forms := append(wrappedForms(sampleKey), sampleKey+" # lab", "set LAB_KEY="+sampleKey, "“"+sampleKey+"”")
	for _, form := range forms {
		key, err := Parse([]byte(form))
		require.NoError(t, err, "%q", form)
		assert.Equal(t, sampleKey[8:72], hex.EncodeToString(key))
	}
}

func TestPassphraseIsFoundAmongCommentsAndInScripts(t *testing.T) {
	for _, form := range wrappedForms("six # random = words") {
		text, err := secretOf([]byte(form))
		require.NoError(t, err, "%q", form)
		assert.Equal(t, "six # random = words", text)
	}
}

func TestPassphraseThatLooksLikeSomethingElseStaysWhole(t *testing.T) {
	for _, phrase := range []string{
		"#1 of my secrets", "one # two", "key # two", "e=mc2", "export PATH=x", `"quoted words"`, "my vrpid1_ is private",
		"天地", "あいうえおかきくけこ", "नमस्तेभारत", // in UTF-16, every byte of these is ASCII
	} {
		for _, content := range []string{phrase, inUTF16(byteOrderMark+phrase, binary.LittleEndian), inUTF16(byteOrderMark+phrase, binary.BigEndian)} {
			text, err := secretOf([]byte(content))
			require.NoError(t, err, "%q", content)
			assert.Equal(t, phrase, text)
			assert.Equal(t, otherText, kindOf(text), phrase)
		}
	}
}

func TestScriptWithNoPlainSecretIsRefused(t *testing.T) {
	for content, want := range map[string]string{
		`export VRP_KEY="$(cat hunter2)"`: "a shell would expand",
		`VRP_KEY=hunter2 and more`:        "a shell would expand",
		`export VRP_KEY=""`:               "empty",
		"# hunter2\n# " + sampleKey:       "only comments",
		"VRP_KEY=hunter2\nOTHER=1":        "several lines",
	} {
		_, err := Parse([]byte(content))
		require.ErrorContains(t, err, want, content)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

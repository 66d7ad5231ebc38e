package main

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/vrp/vrp/keyfile"
)

// keyVariable holds a key or a passphrase. No flag does, since other users can read a command line.
const keyVariable = "VRP_KEY"

// loadKey reads the file at path or, if that is empty, the variable. It returns nil if there is neither.
func loadKey(path string) ([]byte, error) {
	if path != "" {
		key, err := keyfile.Read(path)
		return key, keyFileError("--key-file", path, err)
	}
	text, set := os.LookupEnv(keyVariable)
	if !set {
		return nil, nil
	}
	key, err := keyfile.Parse([]byte(text))
	if err == nil && mayHaveLostNULs(text) && !keyfile.IsKey(text) {
		err = errors.New("it is a passphrase in UTF-16, which a variable cannot hold; give the file to --key-file, or save it as UTF-8")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keyVariable, err)
	}
	return key, nil
}

// mayHaveLostNULs reports whether a variable is UTF-16 from which the shell may have dropped bytes. One
// word of an alphabet such as Greek has none to lose, and a loss would have left characters from elsewhere.
func mayHaveLostNULs(text string) bool {
	const endOfAlphabets = 0x2000
	var order binary.ByteOrder = binary.LittleEndian
	if strings.HasPrefix(text, "\xfe\xff") {
		order = binary.BigEndian
	} else if !strings.HasPrefix(text, "\xff\xfe") {
		return false
	}
	for unit := range slices.Chunk([]byte(text[2:]), 2) {
		if len(unit) < 2 || order.Uint16(unit) >= endOfAlphabets {
			return true
		}
	}
	return false
}

var spelledKey = regexp.MustCompile(`(?is)vrp(key|id).*[0-9a-f]{32}`)

// keyFileError says which flag's file is wrong. It returns nil for nil.
func keyFileError(flag, path string, err error) error {
	if err == nil {
		return nil
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		if spelledKey.MatchString(path) { // not to be repeated in a log
			return fmt.Errorf("%s takes the name of a file; put the key itself in one", flag)
		}
		err = pathErr.Err
	}
	return fmt.Errorf("%s %q: %w", flag, path, err)
}

package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"unicode/utf8"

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
	// A variable cannot hold zero bytes, so UTF-16 in one may be what is left of another passphrase.
	if !utf8.ValidString(text) {
		return nil, fmt.Errorf("%s: it is not text in UTF-8; give a file in UTF-16 to --key-file, or save it as UTF-8", keyVariable)
	}
	key, err := keyfile.Parse([]byte(text))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", keyVariable, err)
	}
	return key, nil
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

package keyfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const byteOrderMark = "\ufeff"

// decodeText reads UTF-8 or UTF-16. It guesses no code page, since a wrong guess is a wrong key.
func decodeText(content []byte) (string, error) {
	text := string(content)
	if rest, ok := withoutNULs(content); ok {
		// A key has a checksum. A passphrase cannot show that each of its letters was ASCII.
		if kindOf(rest) == otherText {
			return "", errors.New("it is UTF-16 that has lost its zero bytes, as in a shell's $(cat FILE); give the file itself, or save it as UTF-8")
		}
		text = rest
	}
	if !isText(text) {
		if order := utf16Order(content); order != nil {
			text = decodeUTF16(content, order)
		}
	}
	if !isText(text) {
		return "", errors.New("it is not text in UTF-8 or UTF-16; save it as UTF-8, or make a key with 'vrp keygen'")
	}
	// Joined or twice converted files have marks in other places than the start.
	return strings.ReplaceAll(text, byteOrderMark, ""), nil
}

// withoutNULs recognises ASCII that was UTF-16 until a shell dropped the NULs and kept the byte-order
// mark. Whole UTF-16 can look the same: a few Chinese characters by chance, and at any length kana,
// U+30xx, or a script such as Devanagari, U+09xx.
func withoutNULs(content []byte) (rest string, ok bool) {
	const tooLongForChance = 16
	if !bytes.HasPrefix(content, []byte{0xFF, 0xFE}) && !bytes.HasPrefix(content, []byte{0xFE, 0xFF}) {
		return "", false
	}
	rest = string(content[2:])
	if !isText(rest) || strings.ContainsFunc(rest, func(r rune) bool { return r > unicode.MaxASCII }) {
		return "", false
	}
	if len(rest)%2 != 0 || strings.Contains(compact(rest), mark) {
		return rest, true
	}
	native := 0
	for _, r := range decodeUTF16(content, utf16Order(content)) {
		if r>>8 == 0x30 || r < 0x2000 {
			native++
		}
	}
	return rest, len(rest) >= tooLongForChance && 8*native < len(rest)
}

func isText(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r)
	})
}

// utf16Order returns the byte order of content, or nil if nothing shows it to be UTF-16.
func utf16Order(content []byte) binary.ByteOrder {
	switch {
	case len(content)%2 != 0:
		return nil
	case bytes.HasPrefix(content, []byte{0xFF, 0xFE}):
		return binary.LittleEndian
	case bytes.HasPrefix(content, []byte{0xFE, 0xFF}):
		return binary.BigEndian
	case bytes.HasSuffix(content, []byte{'\n', 0}):
		return binary.LittleEndian
	case bytes.HasSuffix(content, []byte{0, '\n'}):
		return binary.BigEndian
	}
	// Alphabets lie below U+2000, so every second byte is small, and the others mostly are not.
	var small [2]int
	for i, b := range content {
		if b < 0x20 {
			small[i%2]++
		}
	}
	switch units := len(content) / 2; {
	case small[1] > small[0]+units/2:
		return binary.LittleEndian
	case small[0] > small[1]+units/2:
		return binary.BigEndian
	}
	return nil
}

func decodeUTF16(content []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(content)/2)
	for i := range units {
		units[i] = order.Uint16(content[2*i:])
	}
	return string(utf16.Decode(units))
}

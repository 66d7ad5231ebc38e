package keyfile

import (
	"regexp"
	"strings"
)

// A kind is what a text is meant to be, even if it is damaged.
type kind int

const (
	otherText kind = iota
	sharedKey
	privateKey
	publicKey
)

// publicMark wants digits too, since a passphrase may contain the bare word.
var publicMark = regexp.MustCompile(`vrpid[0-9]{1,3}_[0-9a-f]{8}`)

func kindOf(text string) kind {
	text = compact(text)
	_, privateDigits := privateForm.parseDigits(strings.Trim(text, "_"))
	_, sharedDigits := sharedForm.parseDigits(strings.Trim(text, "_"))
	switch {
	case privateDigits, strings.Contains(text, privateForm.name), strings.Contains(text, privateForm.tail):
		return privateKey
	case sharedDigits, strings.Contains(text, mark), strings.HasPrefix(mark, text), strings.HasSuffix(mark, text):
		return sharedKey
	case publicMark.MatchString(text):
		return publicKey
	}
	return otherText
}

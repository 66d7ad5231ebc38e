package protocol

import (
	"errors"
	"fmt"
	"iter"
	"path"
	"path/filepath"
	"strings"
)

// WorkPrefix starts the name of a receiver's working file. A tag in hexadecimal and a suffix follow.
const WorkPrefix = ".vrp-"

// ErrWorkingName is how CheckName refuses the name of a working file.
var ErrWorkingName = errors.New("the name is that of a transfer's working file")

// IsWorkName ignores case, as some file systems do.
func IsWorkName(base string) bool {
	rest, found := strings.CutPrefix(strings.ToLower(base), WorkPrefix)
	digits, _, dotted := strings.Cut(rest, ".")
	return found && dotted && len(digits) == 2*len(Tag{}) && strings.Trim(digits, "0123456789abcdef") == ""
}

// CheckName accepts only a plain relative path. [os.Root] then deals with links.
func CheckName(name string) error {
	if len(name) > MaxText {
		return fmt.Errorf("the name is longer than %d bytes", MaxText)
	}
	for part := range strings.SplitSeq(name, "/") {
		if part == "." || !filepath.IsLocal(part) || strings.ContainsAny(part, "\x00"+string(filepath.Separator)) {
			return errors.New("the name is not a plain path inside the directory")
		}
		if IsWorkName(part) {
			return ErrWorkingName
		}
	}
	return nil
}

// Within reports whether name is top or lies under it. Everything lies under ".".
func Within(name, top string) bool {
	return top == "." || name == top || strings.HasPrefix(name, top+"/")
}

// Parents returns the directories above a name, the root last.
func Parents(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for dir := path.Dir(name); yield(dir) && dir != "." && dir != "/"; {
			dir = path.Dir(dir)
		}
	}
}

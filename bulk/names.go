package bulk

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vrp/vrp/internal/files/folder"
	"github.com/vrp/vrp/internal/layer"
)

// Working files are named workPrefix, a tag in hexadecimal, and one of the suffixes.
const (
	workPrefix    = ".vrp-"
	partSuffix    = ".part"
	resumeSuffix  = ".resume"
	journalSuffix = ".done"
)

var errWorkingName = errors.New("the name is that of a transfer's working file")

// A tag stands for some values: it is the start of their SHA-256.
type tag [16]byte

// tagOf takes strings that hold no NUL, but for the last.
func tagOf(parts ...string) tag {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return tag(sum[:len(tag{})])
}

func (t tag) String() string { return hex.EncodeToString(t[:]) }

// stampOf returns a tag that changes whenever the file does. The device is left out, since its
// number may change when the machine restarts.
func stampOf(info fs.FileInfo) tag {
	node := folder.InodeOf(info)
	text := make([]byte, 0, 96)
	for _, n := range []int64{info.Size(), info.ModTime().UnixNano(), node.Changed} {
		text = append(strconv.AppendInt(text, n, 10), ' ')
	}
	return tagOf(string(strconv.AppendUint(text, node.Number, 10)))
}

// workName lies beside name, so that both are on one file system. It is short however long name is.
func workName(name, suffix string) string {
	dir, base := path.Split(name)
	return dir + workPrefix + tagOf(base).String() + suffix
}

// isWorkName ignores case, as some file systems do.
func isWorkName(base string) bool {
	rest, found := strings.CutPrefix(strings.ToLower(base), workPrefix)
	digits, _, dotted := strings.Cut(rest, ".")
	return found && dotted && len(digits) == 2*len(tag{}) && strings.Trim(digits, "0123456789abcdef") == ""
}

// checkName accepts only a plain relative path. [os.Root] then deals with links.
func checkName(name string) error {
	if len(name) > maxText {
		return fmt.Errorf("the name is longer than %d bytes", maxText)
	}
	for part := range strings.SplitSeq(name, "/") {
		if part == "." || !filepath.IsLocal(part) || strings.ContainsAny(part, "\x00"+string(filepath.Separator)) {
			return errors.New("the name is not a plain path inside the directory")
		}
		if isWorkName(part) {
			return errWorkingName
		}
	}
	return nil
}

// checkStorable refuses a name that the system would store as another. Windows drops dots and spaces from the end of each part.
func checkStorable(name, system string) error {
	if system == "windows" {
		for part := range strings.SplitSeq(name, "/") {
			if strings.TrimRight(part, ". ") != part {
				return errors.New("a name cannot end with a dot or a space on Windows")
			}
		}
	}
	return nil
}

// A nameSet stands for some names and all that lies under them. Nil stands for every name.
type nameSet map[string]bool

func newNameSet(names []string) (set nameSet) {
	if len(names) > 0 {
		set = nameSet{}
	}
	for _, name := range names {
		set[name] = true
	}
	return set
}

func (s nameSet) covers(name string) bool {
	if s == nil || s[name] {
		return true
	}
	for dir := range parents(name) {
		if s[dir] {
			return true
		}
	}
	return false
}

func checkOnly(field string, names []string) error {
	for _, name := range names {
		if err := checkName(name); err != nil && name != "." {
			return layer.Invalid(field, "holds %q: %v", name, err)
		}
	}
	return nil
}

// within reports whether name is top or lies under it. Everything lies under ".".
func within(name, top string) bool {
	return top == "." || name == top || strings.HasPrefix(name, top+"/")
}

// parents returns the directories above a name, the root last.
func parents(name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for dir := path.Dir(name); yield(dir) && dir != "." && dir != "/"; {
			dir = path.Dir(dir)
		}
	}
}

package copier

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/vrp/vrp/internal/files/folder"
)

// An item is what both sides need to know of a source.
type item struct {
	Name rawText `json:"name"`
	Dir  bool    `json:"dir"`
	// Contents is set for a directory that stands for what it holds.
	Contents bool        `json:"contents"`
	Mode     fs.FileMode `json:"mode"`

	path string // known on its own side only
}

// meansContents reports whether a path ends with a slash, or has no last part that could name a copy.
func meansContents(text string) bool {
	last := text[strings.LastIndexAny(text, "/"+string(filepath.Separator))+1:]
	return last == "" || last == "." || last == ".."
}

// examine follows a link that is named, unless it leads nowhere.
func examine(text string) (item, error) {
	info, err := os.Stat(text)
	if err != nil {
		if _, linkErr := os.Lstat(text); linkErr != nil {
			return item{}, pathError(text, err)
		}
		return item{Name: rawText(filepath.Base(text)), path: text}, nil
	}
	return item{
		Name: rawText(filepath.Base(text)), Dir: info.IsDir(), Contents: info.IsDir() && meansContents(text),
		Mode: folder.Permissions(info.Mode(), runtime.GOOS), path: text,
	}, nil
}

// examineAll refuses a link that leads nowhere if it is all there is.
func examineAll(paths []string) (items []item, err error) {
	if _, err := os.Stat(paths[0]); err != nil && len(paths) == 1 {
		return nil, pathError(paths[0], err)
	}
	items = make([]item, len(paths))
	for i, text := range paths {
		items[i], err = examine(text)
		if err != nil {
			return nil, err
		}
	}
	return items, nil
}

// checkAsked keeps a far side from choosing the names that are written here.
func checkAsked(items []item, asked []rawText) error {
	for _, i := range items {
		if !slices.ContainsFunc(asked, func(text rawText) bool { return i.answers(string(text)) }) {
			return fmt.Errorf("the far side offers %q, which was not asked for", i.Name)
		}
	}
	if len(items) == 0 {
		return errors.New("the far side offers nothing")
	}
	return nil
}

func (i item) answers(asked string) bool {
	if i.Contents || meansContents(asked) {
		return i.Contents && i.Dir && meansContents(asked)
	}
	name, base := string(i.Name), path.Base(filepath.ToSlash(asked))
	switch {
	case name == "." || !filepath.IsLocal(name) || name != filepath.Base(name):
		return false
	case strings.HasPrefix(asked, "~") && base == asked: // only the far side knows what a home is called
		return i.Dir && name[0] != '.'
	}
	return name == base || strings.HasSuffix(base, `\`+name) || compilePart(base).matches(name)
}

func pathError(text string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	return fmt.Errorf("%q: %w", text, err)
}

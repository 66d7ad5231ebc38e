package copier

import (
	"cmp"
	"errors"
	"os"
	"os/user"
	"path/filepath"
	"strings"
)

// expandSources does for far paths what a shell would have done.
func expandSources(given []rawText) (all []string, err error) {
	for _, text := range given {
		start, parts, err := splitFar(string(text))
		if err != nil {
			return nil, err
		}
		if len(parts) == 0 && meansContents(start) {
			return nil, pathError(string(text), errors.New("that home directory has no name of its own; add a slash for what it holds"))
		}
		paths := []string{start}
		for _, part := range parts {
			paths = descend(paths, part)
		}
		if len(paths) == 0 {
			return nil, pathError(string(text), errors.New("no such file or directory"))
		}
		all = append(all, paths...)
	}
	return all, nil
}

// descend returns what one more part of a pattern matches. If that is nothing, the part is taken as it stands.
// No path is cleaned, which would change what its end means, or ".." after a link.
func descend(dirs []string, text string) (matches []string) {
	var literal []string
	part := compilePart(text)
	name, isName := part.name()
	for _, dir := range dirs {
		if !isName {
			entries, _ := os.ReadDir(cmp.Or(dir, ".")) // a shell too passes over what it cannot read
			for _, entry := range entries {
				if part.matches(entry.Name()) {
					matches = append(matches, join(dir, entry.Name()))
				}
			}
		} else if mayExist(join(dir, name)) {
			matches = append(matches, join(dir, name))
		}
		if mayExist(join(dir, text)) {
			literal = append(literal, join(dir, text))
		}
	}
	if len(matches) == 0 {
		return literal
	}
	return matches
}

// expandDestination refuses a pattern: what that matches can change from one night to the next.
func expandDestination(given string) (string, error) {
	path, parts, err := splitFar(given)
	for _, text := range parts {
		name, isName := compilePart(text).name()
		switch {
		case mayExist(join(path, text)):
			name = text
		case !isName:
			return "", pathError(given, errors.New(`a destination cannot be a pattern; write its name, with \ before any *, ? or [ that it has`))
		}
		path = join(path, name)
	}
	return path, err
}

// splitFar returns where a far path starts, which is empty for the working directory, and its parts from there.
// With a slash at the path's end, the last part is empty.
func splitFar(given string) (start string, parts []string, err error) {
	given = filepath.ToSlash(cmp.Or(given, "."))
	parts = strings.Split(given, "/")
	switch first := parts[0]; {
	case first == filepath.VolumeName(first):
		return first + "/", parts[1:], nil
	case first[0] != '~':
		return "", parts, nil
	}
	start, err = home(parts[0][1:])
	if err != nil {
		return "", nil, pathError(given, err)
	}
	return start, parts[1:], nil
}

// home takes an empty name for our own user.
func home(name string) (string, error) {
	if name == "" {
		dir, err := os.UserHomeDir()
		return filepath.Clean(dir), err
	}
	u, err := user.Lookup(name)
	if err != nil {
		return "", errors.New("there is no such user; for a file whose name starts with ~, put ./ before it")
	}
	return filepath.Clean(u.HomeDir), nil
}

func join(dir, name string) string {
	if dir == "" || strings.HasSuffix(dir, "/") {
		return dir + name
	}
	return dir + "/" + name
}

// mayExist is true of a path that we are denied, so that this gets reported.
func mayExist(path string) bool {
	_, err := os.Lstat(path)
	return err == nil || errors.Is(err, os.ErrPermission)
}

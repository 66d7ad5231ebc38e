package copying

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/vrp/vrp/bench/internal/cache"
)

// Data returns the path of a directory to copy. It makes that the first time.
type Data func(context.Context) (string, error)

// GOROOT is the Go installation.
func GOROOT(ctx context.Context) (string, error) {
	root, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output()
	return strings.TrimSpace(string(root)), err
}

// Random is one file of random bytes, with some more inserted in its middle.
func Random(size int64, inserted int) Data {
	return cached(fmt.Sprintf("random-%d-%d", size, inserted), func(dir string) error {
		noise := rand.NewChaCha8([32]byte{})
		return create(filepath.Join(dir, "file"),
			io.MultiReader(io.LimitReader(noise, size/2), strings.NewReader(strings.Repeat("+", inserted)), io.LimitReader(noise, size-size/2)))
	})
}

// SmallFiles is files of 100 random bytes, a thousand to a directory.
func SmallFiles(count int) Data {
	return cached(fmt.Sprint("files-", count), func(top string) error {
		noise := rand.NewChaCha8([32]byte{})
		for i := range count {
			dir := filepath.Join(top, fmt.Sprint(i/1000))
			if i%1000 == 0 {
				if err := os.Mkdir(dir, 0o755); err != nil {
					return err
				}
			}
			if err := create(filepath.Join(dir, fmt.Sprint(i)), io.LimitReader(noise, 100)); err != nil {
				return err
			}
		}
		return nil
	})
}

func create(path string, content io.Reader) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}

func cached(name string, fill func(dir string) error) Data {
	return func(context.Context) (string, error) {
		final := filepath.Join(cache.Dir(), name)
		if _, err := os.Stat(final); err == nil {
			return final, nil
		}
		dir, err := os.MkdirTemp(cache.Dir(), name)
		if err != nil {
			return "", err
		}
		if err := fill(dir); err != nil {
			return "", errors.Join(err, os.RemoveAll(dir))
		}
		return final, os.Rename(dir, final)
	}
}

package demo

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"image/png"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// checkOutput finds the likely mistakes before any time is spent on sending.
func checkOutput(path string, in *Input) error {
	if path == "" {
		return nil
	}
	existing, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		_, err = os.Stat(filepath.Dir(path))
	case err != nil:
	case existing.IsDir():
		err = errors.New("it is a directory")
	case in.file != nil && os.SameFile(existing, in.file):
		err = errors.New("it is the input")
	}
	if err != nil {
		return fmt.Errorf("cannot write %q: %w", path, err)
	}
	return nil
}

func writeOutput(ctx context.Context, w io.Writer, path, pictureCaption string, in *Input, reliable, tolerant []byte) error {
	content, caption := reliable, "the reliable copy"
	if in.picture.X > 0 {
		var encoded bytes.Buffer
		encoder := png.Encoder{CompressionLevel: png.BestSpeed}
		if err := encoder.Encode(untilDone{ctx, &encoded}, sideBySide(in.picture, reliable, tolerant)); err != nil {
			return err
		}
		content, caption = encoded.Bytes(), pictureCaption
	} else if path == "" {
		return nil
	}
	file, err := create(path)
	if err != nil {
		return err
	}
	_, err = file.Write(content)
	if err := errors.Join(err, file.Close()); err != nil {
		return err
	}
	fmt.Fprintf(w, "Wrote %s: %s.\n", file.Name(), caption)
	return nil
}

// create opens path, or if that is empty, the first default name that no file has.
func create(path string) (*os.File, error) {
	if path != "" {
		return os.Create(path)
	}
	path = "vrp-demo.png"
	for next := 2; ; next++ {
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if !errors.Is(err, fs.ErrExist) {
			return file, err
		}
		path = fmt.Sprintf("vrp-demo-%d.png", next)
	}
}

// untilDone lets a context stop the encoding of a large picture, which takes seconds.
type untilDone struct {
	ctx context.Context
	w   io.Writer
}

func (u untilDone) Write(data []byte) (int, error) {
	if err := u.ctx.Err(); err != nil {
		return 0, err
	}
	return u.w.Write(data)
}

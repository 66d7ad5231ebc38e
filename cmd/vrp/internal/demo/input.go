package demo

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	_ "image/gif" // the formats that are sent as pixels; PNG is imported for the output
	_ "image/jpeg"
	"os"

	"github.com/vrp/vrp/internal/units"
)

// The input and both copies are held in memory.
const (
	maxFileSize = 512 << 20
	maxPixels   = 64 << 20
)

// An Input is what the demo sends.
type Input struct {
	description string
	data        []byte
	picture     image.Point // its width and height if data is pixels, or zero
	file        os.FileInfo // nil if it was drawn
}

// Load reads a file. A PNG, JPEG or GIF becomes pixels, because a hole in a compressed picture
// would spoil all that follows it.
func Load(path string) (*Input, error) {
	file, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot read %q: %w", path, errors.Unwrap(err))
	case file.IsDir():
		return nil, fmt.Errorf("%q is a directory; the demo sends one file", path)
	case !file.Mode().IsRegular():
		return nil, fmt.Errorf("%q is not a regular file", path)
	case file.Size() > maxFileSize:
		return nil, fmt.Errorf("%q has %s; the demo works in memory and takes at most %d MiB", path, units.Size(file.Size()), maxFileSize>>20)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	in := &Input{description: fmt.Sprintf("%s, %s", path, units.Size(len(data))), data: data}
	switch picture, err := decode(data); {
	case err == nil:
		in = pictureInput(path, picture)
	case !errors.Is(err, image.ErrFormat):
		in.description += fmt.Sprintf(", as plain bytes (%v)", err)
	}
	in.file = file
	return in, nil
}

func decode(data []byte) (image.Image, error) {
	header, _, err := image.DecodeConfig(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	if pixels := int64(header.Width) * int64(header.Height); pixels == 0 || pixels > maxPixels {
		return nil, fmt.Errorf("a picture of %d x %d cannot be shown", header.Width, header.Height)
	}
	picture, _, err := image.Decode(bytes.NewReader(data))
	if err == nil && picture.Bounds().Empty() {
		err = errors.New("the picture is empty")
	}
	return picture, err
}

func pictureInput(name string, picture image.Image) *Input {
	size, data := picture.Bounds().Size(), pixelsOf(picture)
	description := fmt.Sprintf("%s, %d x %d, %s as pixels", name, size.X, size.Y, units.Size(len(data)))
	return &Input{description: description, data: data, picture: size}
}

package demo

import (
	"image"
	"image/color"
	"image/draw"
	"math"
)

const (
	bytesPerPixel = 3
	// The drawn picture makes three seconds of frames.
	drawnWidth, drawnHeight = 1280, 720
)

// Draw returns a picture of hills at sunrise. It has no black in it, so that holes stand out.
func Draw() *Input {
	picture := image.NewRGBA(image.Rect(0, 0, drawnWidth, drawnHeight))
	for y := range drawnHeight {
		for x := range drawnWidth {
			picture.SetRGBA(x, y, scenery(float64(x)/drawnHeight, float64(y)/drawnHeight))
		}
	}
	return pictureInput("a drawn picture", picture)
}

// scenery returns the colour at a point, in units of the picture's height.
func scenery(x, y float64) color.RGBA {
	const ridges, edge = 4, 1.5 / drawnHeight
	haze, sun := color.RGBA{255, 205, 160, 255}, color.RGBA{255, 250, 215, 255}
	c := mix(color.RGBA{95, 160, 230, 255}, haze, y/0.55)
	fromSun := math.Hypot(x-1.2, y-0.33)
	c = mix(c, sun, 0.8*math.Exp(-5*fromSun))
	c = mix(c, sun, (0.1-fromSun)/edge)
	for i := range ridges {
		near := float64(i+1) / ridges
		crest := 0.38 + 0.45*near + 0.06*math.Sin(x*(6-3*near)+9*near) + 0.015*math.Sin(x*(19-9*near)+31*near)
		hill := mix(haze, color.RGBA{35, 135, 125, 255}, 0.3+0.7*near-0.6*(y-crest))
		c = mix(c, hill, (y-crest)/edge)
	}
	return c
}

func mix(from, to color.RGBA, share float64) color.RGBA {
	share = min(max(share, 0), 1)
	between := func(a, b uint8) uint8 { return uint8(math.Round(float64(a)*(1-share) + float64(b)*share)) }
	return color.RGBA{between(from.R, to.R), between(from.G, to.G), between(from.B, to.B), 255}
}

// pixelsOf returns red, green and blue, row by row. What is transparent becomes white.
func pixelsOf(picture image.Image) []byte {
	bounds := picture.Bounds()
	pixels := make([]byte, 0, bytesPerPixel*bounds.Dx()*bounds.Dy())
	row := image.NewRGBA(image.Rect(0, 0, bounds.Dx(), 1))
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		draw.Draw(row, row.Rect, image.White, image.Point{}, draw.Src)
		draw.Draw(row, row.Rect, picture, image.Pt(bounds.Min.X, y), draw.Over)
		for x := range bounds.Dx() {
			pixels = append(pixels, row.Pix[4*x:][:bytesPerPixel]...)
		}
	}
	return pixels
}

// sideBySide shows two copies of a picture as they arrived, with a white gap between them.
func sideBySide(size image.Point, left, right []byte) *image.RGBA {
	gap := size.X/64 + 1
	canvas := image.NewRGBA(image.Rect(0, 0, 2*size.X+gap, size.Y))
	draw.Draw(canvas, canvas.Rect, image.White, image.Point{}, draw.Src)
	for panel, pixels := range [][]byte{left, right} {
		for y := range size.Y {
			row := canvas.Pix[canvas.PixOffset(panel*(size.X+gap), y):]
			for x := range size.X {
				copy(row[4*x:], pixels[bytesPerPixel*(y*size.X+x):][:bytesPerPixel])
			}
		}
	}
	return canvas
}

package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"os"
	"time"
)

func (m moment) title() string {
	return fmt.Sprintf("After %.0f s, at %g Mbit/s", m.at.Seconds(), m.rate/1e6)
}

// share returns how much of the scan came.
func (v view) share() float64 {
	count := 0
	for _, came := range v.points.Came {
		if came {
			count++
		}
	}
	return float64(count) / (width * height)
}

func (v view) caption(now time.Duration) string {
	if v.points.Came == nil {
		return "nothing yet"
	}
	return fmt.Sprintf("%.1f s old, %.0f%% of the points", (now - v.taken).Seconds(), 100*v.share())
}

// paint gives each point that came a pixel, from red for near to blue for far. The rest is black.
func (v view) paint() image.Image {
	const shades, near, far = 30, 4.0, 60.0
	palette := color.Palette{color.Black}
	for shade := range shades {
		level := func(peak float64) uint8 { return uint8(160 + 95*math.Cos(4.4*(float64(shade)/shades-peak))) }
		palette = append(palette, color.RGBA{level(0.05), level(0.5), level(0.95), 255})
	}
	picture := image.NewPaletted(image.Rect(0, 0, width, height), palette)
	for i, came := range v.points.Came {
		if came {
			depth := math.Log(depthOf(v.points.Records[i*pointSize:])/near) / math.Log(far/near)
			picture.Pix[i] = 1 + uint8(min(max(depth*shades, 0), shades-1))
		}
	}
	return picture
}

// writePicture makes an SVG with a column for each moment.
func writePicture(file string, moments []moment) error {
	const gap, line = 8, 26
	var svg bytes.Buffer
	text := func(x, y int, weight, words string) {
		fmt.Fprintf(&svg, `<text x="%d" y="%d" font-weight="%s">%s</text>`+"\n", x, y-gap, weight, words)
	}
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="15">`+
		`<rect width="100%%" height="100%%" fill="white"/>`+"\n", gap+len(moments)*(width+gap), 4*line+2*height)
	for column, m := range moments {
		left, ball := gap+column*(width+gap), ballAt(m.at)
		text(left, line, "bold", m.title())
		for row, v := range []view{m.reliable, m.live} {
			top := 2*line + row*(height+line)
			text(left, top, "normal", []string{"Reliable: ", "Live: "}[row]+v.caption(m.at))
			var encoded bytes.Buffer
			if err := png.Encode(&encoded, v.paint()); err != nil {
				return err
			}
			fmt.Fprintf(&svg, `<image x="%d" y="%d" width="%d" height="%d" href="data:image/png;base64,%s"/>`+"\n",
				left, top, width, height, base64.StdEncoding.EncodeToString(encoded.Bytes()))
			scale := focal / ball[2]
			fmt.Fprintf(&svg, `<circle cx="%.0f" cy="%.0f" r="%.0f" fill="none" stroke="white" stroke-width="3"/>`+"\n",
				float64(left+width/2)+scale*ball[0], float64(top+horizon)+scale*ball[1], scale*ballRadius)
		}
	}
	text(gap, 4*line+2*height, "normal", "Scans of 1 MB, ten a second. The white ring is where the ball really is.")
	svg.WriteString("</svg>\n")
	return os.WriteFile(file, svg.Bytes(), 0o666)
}

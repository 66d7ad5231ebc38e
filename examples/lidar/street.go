package main

import (
	"encoding/binary"
	"math"
	"time"
)

// A scan has a point for each ray, row by row. A point is three 32-bit floats.
const (
	width, height = 360, 232
	pointSize     = 12
	// focal is the number of rays across one metre, at a distance of one metre.
	focal      = 260
	horizon    = height * 2 / 5
	ballRadius = 0.9
)

// A vector is in metres from the sensor: to the right, down and ahead.
type vector [3]float64

func (v vector) dot(w vector) float64 { return v[0]*w[0] + v[1]*w[1] + v[2]*w[2] }

// ray has a depth of one metre.
func ray(i int) vector {
	return vector{(float64(i%width-width/2) + 0.5) / focal, (float64(i/width-horizon) + 0.5) / focal, 1}
}

// A box is its two far corners.
type box [2]vector

// depth returns where a ray enters the box, or infinity.
func (b box) depth(r vector) float64 {
	enter, leave := 0.0, math.Inf(1)
	for axis := range r {
		one, other := b[0][axis]/r[axis], b[1][axis]/r[axis]
		enter, leave = max(enter, min(one, other)), min(leave, max(one, other))
	}
	if enter > leave {
		return math.Inf(1)
	}
	return enter
}

// A street holds, for each ray, the depth of what stands still.
type street []float64

func newStreet() street {
	const ground = 1.8
	boxes := []box{
		{{-99, ground, 0}, {99, 9, 99}}, {{-99, -99, 60}, {99, 9, 99}}, // the road, and its end
		{{-20, -9, 8}, {-7, ground, 17}}, {{-20, -4, 21}, {-7, ground, 34}}, // houses
		{{7, -3, 8}, {20, ground, 15}}, {{7, -8, 19}, {20, ground, 30}},
		{{1.5, -0.9, 15}, {4, ground, 21}}, // a van
	}
	for depth := 9.0; depth < 40; depth += 7 { // lamps
		boxes = append(boxes, box{{-4.6, -2.5, depth}, {-4.45, ground, depth + 0.15}}, box{{-4.6, -2.6, depth}, {-3.4, -2.45, depth + 0.15}})
	}
	s := make(street, width*height)
	for i := range s {
		s[i] = math.Inf(1)
		for _, b := range boxes {
			s[i] = min(s[i], b.depth(ray(i)))
		}
	}
	return s
}

// ballAt returns the centre of a ball that rolls across the street.
func ballAt(now time.Duration) vector { return vector{-4.2 + 1.2*now.Seconds(), ballRadius, 6.5} }

func (s street) scan(now time.Duration) []byte {
	ball, points := ballAt(now), make([]byte, 0, len(s)*pointSize)
	for i, depth := range s {
		r := ray(i)
		a, b := r.dot(r), r.dot(ball)
		if square := b*b - a*(ball.dot(ball)-ballRadius*ballRadius); square > 0 {
			depth = min(depth, (b-math.Sqrt(square))/a)
		}
		for _, along := range r {
			points = binary.LittleEndian.AppendUint32(points, math.Float32bits(float32(along*depth)))
		}
	}
	return points
}

func depthOf(point []byte) float64 {
	return float64(math.Float32frombits(binary.LittleEndian.Uint32(point[8:])))
}

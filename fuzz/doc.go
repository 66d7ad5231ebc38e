// Package fuzz holds the tests that cut across packages: random frames over random paths, an
// exhaustive check of small exchanges, and the fuzz targets. An oracle of the promise judges them.
//
// Their seeds run in go test. To go further:
//
//	go test ./fuzz -scale 20   # more random cases
//	go test ./fuzz -depth 2    # a deeper exhaustive check
//	go test ./fuzz -run XXX -fuzz FuzzSchedule -fuzztime 10m -fuzzminimizetime 10x
//
// The other targets are FuzzSlowPath, FuzzPacket, FuzzTerms, FuzzCore and FuzzHandshake.
package fuzz

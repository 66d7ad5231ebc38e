//go:build compat

// Package compat runs every release against the working tree, in both directions, over loopback.
// It needs git's history, so it is behind a build tag:
//
//	go test -tags compat -count=1 -parallel 4 ./compat
//
// Without -count=1, go test would repeat an old result: it cannot see the sources of the programs
// that the tests build. Each version gives two: its own cmd/vrp, and internal/peer, whose one source
// is built against them all.
//
// To add a release, add its line to the list in releases_test.go.
//
// A test between two processes starts with eachDirection or eachDirectionAndKey. One that has an
// endpoint in its own process starts with eachRelease or eachReleaseAndKey, and sends to the Addr of
// startPeer's result. A nat between two endpoints shows their packets, and can change one's address.
package compat

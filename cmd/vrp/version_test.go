package main

import (
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/vrp/vrp/wire"
)

func TestVersion(t *testing.T) {
	for _, line := range []string{"version", "--version"} {
		status, stdout, _ := runLine(t.Context(), line)
		assert.Zero(t, status)
		assert.Regexp(t, `^vrp \S+ \(.*go1.*, \w+/\w+, wire version `+strconv.Itoa(wire.Version)+`\)\n$`, stdout)
	}
}

func TestVersionOfEachKindOfBuild(t *testing.T) {
	checkout := []debug.BuildSetting{{Key: "vcs", Value: "git"}, {Key: "vcs.revision", Value: "0123456789abcdef0123456789abcdef01234567"}}
	for want, info := range map[string]debug.BuildInfo{
		"vrp v1.2.3 (go": {Main: debug.Module{Version: "v1.2.3"}},
		"vrp v1.2.3+dirty (commit 0123456789ab, go": {Main: debug.Module{Version: "v1.2.3+dirty"}, Settings: checkout},
		"vrp devel (go": {Main: debug.Module{Version: "(devel)"}},
	} {
		assert.Contains(t, buildOf(&info).String(), want)
	}
}

package remote

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestPorts(t *testing.T) {
	for text, want := range map[string]Ports{"9000": {9000, 9000}, "1-65535": {1, 65535}, "5:6": {5, 6}, "0": {}, "6-5": {}, "1-65536": {}, "5-": {}} {
		got, err := ParsePorts(text)
		assert.Equal(t, want, got, text)
		assert.Equal(t, want == Ports{}, err != nil, text)
	}
}

package operand

import (
	"context"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestInputThatEndsJustBeforeASignalIsNotWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(signalLag/2, cancel)
		_, err := io.ReadAll(signalAwareInput{ctx, strings.NewReader("the first half")})
		assert.ErrorIs(t, err, context.Canceled)
	})
}

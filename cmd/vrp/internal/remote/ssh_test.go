//go:build unix

package remote

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAProxyCommandCannotStartItselfAgain(t *testing.T) {
	o := Options{SSH: []string{"sh", "-c", `printf %s "$` + ancestryVariable + `"`}}
	descend := func(host Host) error {
		shell, err := startSSH(host, o)
		if err != nil {
			return err
		}
		inherited, _ := io.ReadAll(shell.out)
		t.Setenv(ancestryVariable, string(inherited))
		return shell.stop()
	}
	require.NoError(t, descend("boat"))
	require.NoError(t, descend("hub"))
	assert.ErrorContains(t, descend("boat"), "starts itself again")
}

package remote

import (
	"fmt"
	"io"
	"os/exec"
)

// A lastWord is the input of ssh, with a shell that asks the far side to finish if this process is killed.
// The end of its input cannot tell a [Lasting] far side that, since it sees the same when ssh loses its connection.
type lastWord struct {
	io.WriteCloser
	shell *exec.Cmd
}

// withLastWord returns the input as it is where there is no shell, as on Windows.
func withLastWord(in io.WriteCloser) io.WriteCloser {
	var escaped string
	for _, b := range framed(kindFinish, nil) {
		escaped += fmt.Sprintf(`\%03o`, b)
	}
	shell := exec.Command("/bin/sh", "-c", `read -r end; printf "$0"`, escaped)
	shell.Stdout = in
	if _, err := shell.StdinPipe(); err != nil || shell.Start() != nil { // the command holds that pipe open
		return in
	}
	return lastWord{in, shell}
}

func (w lastWord) Close() error {
	_ = w.shell.Process.Kill()
	_ = w.shell.Wait()
	return w.WriteCloser.Close()
}

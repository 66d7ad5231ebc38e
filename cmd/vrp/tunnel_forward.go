package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/forward"
	"github.com/vrp/vrp/cmd/vrp/internal/tunnel"
)

// forwardFlags are ssh's.
type forwardFlags struct {
	local, remote, dynamic, targets []string

	here, there []forward.Forwarding // by where they listen
	stdio       *tunnel.Stdio
	mistakes    []error
}

func (f *forwardFlags) registerForwardings(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVarP(&f.local, "local", "L", nil, "listen here and connect from there: `[ADDRESS:]PORT:HOST:PORT`")
	flags.StringArrayVarP(&f.remote, "remote", "R", nil, "listen there and connect from here: `[ADDRESS:]PORT[:HOST:PORT]`")
	flags.StringArrayVarP(&f.dynamic, "dynamic", "D", nil, "serve SOCKS5 here and connect from there: `[ADDRESS:]PORT`")
	flags.StringArrayVarP(&f.targets, "stdio", "W", nil, "connect standard input and output to `HOST:PORT`, and end with it")
}

// parseForwardings fails only if none is right, since one that is wrong must not stop the others.
func (f *forwardFlags) parseForwardings() error {
	add := func(to *[]forward.Forwarding, flag string, texts []string, parse func(string) (forward.Forwarding, error)) {
		for _, text := range texts {
			if forwarding, err := parse(text); err != nil {
				f.mistakes = append(f.mistakes, fmt.Errorf("%s %q: %w", flag, text, err))
			} else {
				*to = append(*to, forwarding)
			}
		}
	}
	add(&f.here, "-L", f.local, forward.ParseLocal)
	add(&f.here, "-D", f.dynamic, forward.ParseDynamic)
	add(&f.there, "-R", f.remote, forward.ParseRemote)
	switch {
	case len(f.targets) > 1:
		return errors.New("-W can be given only once")
	case len(f.targets) == 1:
		target, err := forward.ParseTarget(f.targets[0])
		if err != nil {
			return fmt.Errorf("-W %q: %w", f.targets[0], err)
		}
		f.stdio = &tunnel.Stdio{Target: target}
	case f.here == nil && f.there == nil:
		return cmp.Or(cmp.Or(f.mistakes...), errors.New("want something to forward, with -L, -R, -D or -W"))
	}
	return nil
}

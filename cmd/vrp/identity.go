package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/keyfile"
)

// keyFlags say how peers know each other: by a key that they share, or by one each.
type keyFlags struct {
	shared, identity, trust string
}

func (k *keyFlags) register(cmd *cobra.Command) {
	registerFile(cmd, &k.shared, "key-file", "file with the key or passphrase that both ends share (default: the variable "+keyVariable+")")
	registerFile(cmd, &k.identity, "identity", "file with this end's private key, in place of a shared key; needs --trust")
	registerFile(cmd, &k.trust, "trust", "file with the public keys to accept, one a line; read again when it changes")
}

func (k *keyFlags) check() error {
	switch {
	case k.identity == "" && k.trust == "":
		return nil
	case k.shared != "":
		return errors.New("--key-file excludes --identity and --trust; use a shared key or identities")
	case k.trust == "":
		return errors.New("--identity needs --trust, a file with the public keys to accept")
	case k.identity == "":
		return errors.New("--trust needs --identity; make one with 'vrp keygen --identity FILE'")
	case os.Getenv(keyVariable) != "":
		return fmt.Errorf("%s holds a shared key, which excludes --identity; unset it", keyVariable)
	}
	return nil
}

// load puts the keys into config. The roster is nil without identities.
func (k *keyFlags) load(config *vrp.Config) (trusted *roster.Roster, err error) {
	if k.identity == "" {
		config.Key, err = loadKey(k.shared)
		return nil, err
	}
	config.PrivateKey, err = keyfile.ReadPrivate(k.identity)
	if err != nil {
		return nil, keyFileError("--identity", k.identity, err)
	}
	trusted, err = roster.Open(k.trust)
	if err != nil {
		return nil, keyFileError("--trust", k.trust, err)
	}
	config.Trust = trusted.Trusts
	return trusted, nil
}

// watchTrust follows the trust file until ctx ends.
func (n *network) watchTrust(ctx context.Context) {
	path := n.flags.keys.trust
	n.roster.Watch(ctx, func(removed []vrp.Identity) {
		n.revoke(removed)
		interjectNotice(n.cmd, fmt.Sprintf("Read %s again: it has %s", path, units.Count(n.roster.Len(), "key")))
		for _, id := range removed {
			label := n.roster.Label(id)
			interject(n.cmd, "Revoked "+label.Short(), newsEvent{Event: "revoked", Label: label})
		}
	}, func(err error) {
		lines, ok := err.(interface{ Unwrap() []error })
		if !ok {
			interjectNotice(n.cmd, fmt.Sprintf("Trusting nobody: %v", keyFileError("--trust", path, err)))
			return
		}
		for _, line := range lines.Unwrap() {
			interjectNotice(n.cmd, fmt.Sprintf("Left out of %s: %v", path, line))
		}
	})
}

func (n *network) revoke(removed []vrp.Identity) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, endpoint := range n.endpoints {
		for _, id := range removed {
			endpoint.Revoke(id)
		}
	}
}

// identityAdvice says how to mend a refusal, in the command line's words.
func identityAdvice(err error) string {
	switch refusal, ok := errors.AsType[*vrp.IdentityError](err); {
	case !ok || refusal.Unexpected:
		return ""
	case refusal.Remote:
		return "; add that key to the peer's --trust file"
	}
	return "; if that is the right key, add it to the --trust file"
}

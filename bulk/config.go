package bulk

import (
	"cmp"
	"fmt"
	"os"
	"slices"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/bulk/internal/protocol"
	"github.com/vrp/vrp/bulk/internal/store"
	"github.com/vrp/vrp/internal/layer"
)

const defaultMaxTransfers = 32

// A Config says what a server allows. That is nothing by default, so it needs an Inbox, a Share or both.
type Config struct {
	// Inbox takes what clients push. The zero value refuses it. A Writer needs Once.
	Inbox Destination
	// Share is a directory that clients may list and pull from. Nothing outside it is read. It must
	// exist once Inbox.Dir has been made. Empty shares nothing.
	Share string
	// Once closes the server after one push or pull, whose outcome Server.Wait returns. If a pushing
	// client dies and starts again before that is noticed, the second try takes over.
	Once bool
	// MaxTransfers limits those that run at once. More fail with ErrBusy. Zero is 32.
	MaxTransfers int
	// ExtraEndpoints are served too, as one server with one inbox. Each transfer uses one of them.
	ExtraEndpoints []*vrp.Endpoint
	// Observer is told of pushes and pulls.
	Observer Observer
	// Sources are shared in place of a Share: a pull of "." gets them all, and nothing else is read.
	// None may have a Reader.
	Sources []Source
	// Only, unless it is empty, limits pushes to these names in the Inbox and what lies under them.
	// No link in the Inbox is then followed.
	Only []string
}

func (c *Config) shares() bool { return c.Share != "" || len(c.Sources) > 0 }

func (c *Config) hasInbox() bool { return c.Inbox.Dir != "" || c.Inbox.Writer != nil }

func (c *Config) check() error {
	switch inboxErr := c.Inbox.check("Config.Inbox"); {
	case !c.hasInbox() && !c.shares():
		return layer.Invalid("Config", "needs an Inbox or a Share")
	case c.Share != "" && len(c.Sources) > 0:
		return layer.Invalid("Config.Sources", "is set, and so is Share")
	case slices.ContainsFunc(c.Sources, func(s Source) bool { return s.Reader != nil }):
		return layer.Invalid("Config.Sources", "holds a Reader")
	case c.hasInbox() && inboxErr != nil:
		return inboxErr
	case c.Inbox.Writer != nil && !c.Once:
		return layer.Invalid("Config.Inbox.Writer", "needs Once")
	case c.MaxTransfers < 0:
		return layer.Invalid("Config.MaxTransfers", "is negative")
	case slices.Contains(c.ExtraEndpoints, nil):
		return layer.Invalid("Config.ExtraEndpoints", "holds nil")
	}
	if err := checkOnly("Config.Only", c.Only); err != nil {
		return err
	}
	if len(c.Sources) > 0 {
		if _, err := examine(c.Sources); err != nil {
			return err
		}
	}
	// The inbox comes first, since making it may make the share.
	return cmp.Or(checkDir("Config.Inbox.Dir", c.Inbox.Dir, tryInbox), checkDir("Config.Share", c.Share, tryShare))
}

func tryInbox(dir string) error {
	tree, err := store.MakeTree(dir, false)
	if err == nil {
		tree.Close()
	}
	return err
}

func tryShare(dir string) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	return root.Close()
}

// checkDir returns an error that matches the system's too.
func checkDir(field, dir string, try func(string) error) error {
	if dir == "" {
		return nil
	}
	if err := try(dir); err != nil {
		return fmt.Errorf("%w: %w", layer.Invalid(field, "%q cannot be opened", dir), protocol.WithoutPath(err))
	}
	return nil
}

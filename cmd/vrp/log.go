package main

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

const logOff = "off"

var logLevels = []string{logOff, "error", "warn", "info", "debug"}

// newLogger returns nil for logOff.
func newLogger(cmd *cobra.Command, levelName string, names *roster.Roster) *slog.Logger {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return nil
	}
	options := &slog.HandlerOptions{Level: level}
	var handler slog.Handler = slog.NewTextHandler(cmd.ErrOrStderr(), options)
	if wantsJSON(cmd) {
		handler = slog.NewJSONHandler(emit.JSONLines{Out: cmd.ErrOrStderr()}, options).WithAttrs([]slog.Attr{slog.String("event", "log")})
	}
	return slog.New(namingHandler{handler, names})
}

// A namingHandler adds the name from the trust file to a record that has an identity.
type namingHandler struct {
	slog.Handler
	names *roster.Roster
}

func (h namingHandler) Handle(ctx context.Context, record slog.Record) error {
	named := record.Clone()
	for attr := range record.Attrs {
		id, _ := attr.Value.Any().(vrp.Identity)
		if name := h.names.Label(id).Name; name != "" {
			named.AddAttrs(slog.String("peer_name", name))
		}
	}
	return h.Handler.Handle(ctx, named)
}

package main

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp"
	"github.com/vrp/vrp/cmd/vrp/internal/remote"
	"github.com/vrp/vrp/internal/units"
)

type flagType interface {
	int | float64 | time.Duration | string | remote.Ports
}

// A flagValue is the value of a flag that has a unit or a form.
type flagValue[T flagType] struct {
	target *T
	kind   string
	text   string
	parse  func(string) (T, error)
}

func (v *flagValue[T]) Type() string   { return v.kind }
func (v *flagValue[T]) String() string { return v.text }

func (v *flagValue[T]) Set(text string) error {
	value, err := v.parse(text)
	if err == nil {
		*v.target, v.text = value, text
	}
	return err
}

// newValue takes the default as text, so that the help shows what a user would type. Empty is none.
func newValue[T flagType](target *T, kind, initial string, parse func(string) (T, error)) *flagValue[T] {
	v := &flagValue[T]{target: target, kind: kind, parse: parse}
	if initial != "" {
		if err := v.Set(initial); err != nil {
			panic("default " + initial + ": " + err.Error())
		}
	}
	return v
}

func rateValue(target *float64, initial string) *flagValue[float64] {
	return newValue(target, "rate", initial, units.ParseRate)
}

func sizeValue(target *int, initial string) *flagValue[int] {
	return newValue(target, "size", initial, units.ParseSize)
}

func shareValue(target *float64, initial string) *flagValue[float64] {
	return newValue(target, "share", initial, units.ParseShare)
}

func durationValue(target *time.Duration, initial string) *flagValue[time.Duration] {
	return newValue(target, "duration", initial, units.ParseDuration)
}

// nameValue refuses an empty name, as from an unset variable, which would pass for the default.
func nameValue(target *string, kind, initial string) *flagValue[string] {
	return newValue(target, kind, initial, func(text string) (string, error) {
		if text == "" {
			return "", errors.New("it is empty")
		}
		return text, nil
	})
}

func registerFile(cmd *cobra.Command, target *string, flag, usage string) {
	cmd.Flags().Var(nameValue(target, "file", ""), flag, usage)
	completeFlag(cmd, flag, anyFile)
}

// registerChoice adds a flag that takes one of words. Its help, its errors and its completion list them.
func registerChoice(cmd *cobra.Command, target *string, flag, initial, usage string, words []string) {
	list := strings.Join(words, ", ")
	cmd.Flags().Var(newValue(target, strings.Join(words, "|"), initial, func(text string) (string, error) {
		if !slices.Contains(words, text) {
			return "", errors.New("want one of " + list)
		}
		return text, nil
	}), flag, usage+": "+list)
	completeFlag(cmd, flag, cobra.ShellCompDirectiveNoFileComp, words...)
}

// anyGiven reports whether the command line has one of flags.
func anyGiven(cmd *cobra.Command, flags ...string) bool {
	return slices.ContainsFunc(flags, cmd.Flags().Changed)
}

// registerTolerance spells a tolerance the same way in every command.
func registerTolerance(cmd *cobra.Command, t *vrp.Tolerance, maxLoss, maxBurst string) {
	flags := cmd.Flags()
	flags.Var(shareValue(&t.MaxLoss, maxLoss), "tolerance", "share of each frame that may be lost")
	flags.Var(sizeValue(&t.MaxBurst, maxBurst), "max-burst", "longest hole; 0 sets no limit")
	flags.Var(sizeValue(&t.Window, "128KiB"), "window", "span over which --tolerance must also hold")
}

func registerCritical(cmd *cobra.Command, critical *int, initial string) {
	cmd.Flags().Var(sizeValue(critical, initial), "critical", "bytes at the start of each frame that must arrive")
}

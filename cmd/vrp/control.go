package main

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/internal/units"
	"github.com/vrp/vrp/sabulcore"
)

// controlFlags set the rate control of a command that sends data.
type controlFlags struct {
	name    string // empty in a command without the flag
	maxRate float64
}

func (c *controlFlags) register(cmd *cobra.Command, scope string) {
	registerChoice(cmd, &c.name, "controller", "adaptive", "`name` of the rate controller", c.names())
	c.registerMaxRate(cmd, scope+", and the rate of --controller fixed")
}

func (c *controlFlags) registerMaxRate(cmd *cobra.Command, scope string) {
	cmd.Flags().Var(rateValue(&c.maxRate, ""), "max-rate", "most bits a second "+scope)
}

func (c *controlFlags) controllers() map[string]func() sabulcore.Controller {
	return map[string]func() sabulcore.Controller{
		"adaptive":  sabulcore.Adaptive,
		"fixed":     func() sabulcore.Controller { return sabulcore.Fixed(c.maxRate) },
		"two-bound": sabulcore.TwoBound,
		"sabul":     sabulcore.SABUL,
		"udt":       sabulcore.UDT,
	}
}

func (c *controlFlags) names() []string { return slices.Sorted(maps.Keys(c.controllers())) }

func (c *controlFlags) check() error {
	switch {
	case c.name == "fixed" && c.maxRate == 0:
		return errors.New("--controller fixed needs --max-rate")
	case c.maxRate != 0 && c.maxRate < sabulcore.MinRate:
		return fmt.Errorf("--max-rate is %s; it must be at least %s", units.Rate(c.maxRate), units.Rate(sabulcore.MinRate))
	}
	return nil
}

// controller returns nil for the library's default.
func (c *controlFlags) controller() func(netip.AddrPort) sabulcore.Controller {
	chosen := c.controllers()[c.name]
	if chosen == nil {
		return nil
	}
	return func(netip.AddrPort) sabulcore.Controller {
		if c.maxRate == 0 {
			return chosen()
		}
		return sabulcore.Capped(chosen(), c.maxRate)
	}
}

package main

import (
	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/demo"
)

func newDemoCommand() *cobra.Command {
	var options demo.Options
	cmd := &cobra.Command{
		Use:   "demo [FILE]",
		Short: "See what a tolerance buys on a long lossy path",
		Long: `Send FILE, or a picture drawn for the purpose, through a long lossy path between
two sockets on this machine: once reliably and once with a tolerance. Frames leave
at a steady pace, as from a camera. Delay, bytes sent and holes are shown side by
side, and what arrived is checked against what was sent.

A PNG, JPEG or GIF is sent as pixels, and a PNG is written that shows both copies:
the reliable one on the left, and the tolerant one with its holes in black.
The demo works in memory, and takes files of up to 512 MiB.`,
		Example: `  vrp demo
  vrp demo photo.jpg
  vrp demo --loss 15% --rtt 300ms --tolerance 40%
  vrp demo --tolerance 0 --out copy.tar archive.tar`,
		Args:              arguments(0, 1, "at most one FILE"),
		ValidArgsFunction: completeFirst(1, anyFile),
		PreRunE:           checked(func(*cobra.Command, []string) error { return options.Validate() }),
		RunE: func(cmd *cobra.Command, args []string) error {
			in, err := demoInput(args)
			if err != nil {
				return err
			}
			return demo.Run(cmd.Context(), in, options, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.Var(shareValue(&options.Loss, "5%"), "loss", "share of packets that the path loses, each way")
	flags.Var(durationValue(&options.RTT, "100ms"), "rtt", "round-trip time of the path")
	flags.Var(rateValue(&options.Rate, "100M"), "rate", "speed of the path in bits a second")
	flags.Uint64Var(&options.Seed, "seed", 1, "seed of the path's losses")
	registerTolerance(cmd, &options.Tolerance, "25%", "4KiB")
	registerCritical(cmd, &options.Critical, "1KiB")
	flags.Var(sizeValue(&options.Tolerance.Unit, "0"), "unit", "holes are whole records of this size; 0 is a pixel of a picture, or a byte of any other FILE")
	flags.VarP(nameValue(&options.Output, "file", ""), "out", "o", "file for the PNG (default vrp-demo.png), or for the reliable copy of any other FILE")
	completeFlag(cmd, "out", anyFile)
	return cmd
}

func demoInput(args []string) (*demo.Input, error) {
	if len(args) == 0 {
		return demo.Draw(), nil
	}
	return demo.Load(args[0])
}

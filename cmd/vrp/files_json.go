package main

import (
	"encoding/hex"
	"io"
	"net/netip"

	"github.com/vrp/vrp/bulk"
	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/roster"
)

type fileEvent struct {
	Event   string         `json:"event"`
	Peer    netip.AddrPort `json:"peer"`
	Name    string         `json:"name"`
	Status  bulk.Status    `json:"status"`
	Size    int64          `json:"size"`
	SHA256  string         `json:"sha256,omitempty"`
	Error   string         `json:"error,omitempty"`
	Warning string         `json:"warning,omitempty"`
	Changes string         `json:"changes,omitempty"`
	roster.Label
}

type progressEvent struct {
	Event      string         `json:"event"`
	Peer       netip.AddrPort `json:"peer"`
	Files      int64          `json:"files"`
	Failed     int64          `json:"failed"`
	Bytes      int64          `json:"bytes"`
	Reused     int64          `json:"reused_bytes"`
	TotalFiles int64          `json:"total_files"`
	TotalBytes int64          `json:"total_bytes"`
	Elapsed    float64        `json:"elapsed_s"`
	Rate       float64        `json:"rate_bps"`
	Skipped    int64          `json:"skipped"`
	Deleted    int64          `json:"deleted"`
	Stalled    float64        `json:"stalled_s,omitempty"`
	Error      string         `json:"error,omitempty"`
	roster.Label
}

// jsonObserver drops errors of output, which must not cost the user a transfer.
func jsonObserver(out io.Writer, names *roster.Roster) bulk.Observer {
	var lines linePacer
	progress := func(event string, p bulk.Progress, err error) {
		_ = emit.JSON(out, progressEvent{
			event, p.Peer, p.Files, p.Failed, p.Bytes, p.Reused, p.TotalFiles, p.TotalBytes,
			p.Elapsed.Seconds(), meanRate(p), p.Skipped, p.Deleted, p.Stalled.Seconds(), errorText(err), names.Label(p.Identity),
		})
	}
	return bulk.Observer{
		Progress: func(p bulk.Progress) {
			if lines.due(p) {
				progress("progress", p, nil)
			}
		},
		File: func(r bulk.Result) {
			_ = emit.JSON(out, fileEvent{
				"file", r.Peer, r.Name, r.Status, r.Size, hex.EncodeToString(r.SHA256), errorText(r.Err), errorText(r.Warning), r.Changes,
				names.Label(r.Identity),
			})
		},
		End: func(p bulk.Progress, err error) {
			delete(lines, p.Peer)
			progress("summary", p, err)
		},
	}
}

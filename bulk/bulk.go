// Package bulk moves files, directories and streams between vrp endpoints.
//
// A [Client] pushes to a [Server] or pulls from it. Either way a file takes its name only once it has
// been verified by SHA-256 and synced, and only then does its sender count it as done. A transfer
// that was interrupted resumes when it is repeated. Memory does not grow with the size of a file.
// What the receiver has already is not sent, and the rest is compressed where that is faster.
//
// Data goes at [vrp.PriorityLow] on channels of its own, so an endpoint can carry other traffic too.
// Who may connect is decided by the endpoint's Key or Trust alone. Both endpoints must allow frames of 256 KiB, which
// takes a PeerMemory of 1 MiB or more. Beyond their Memory, a transfer holds up to 80 MiB on each side, which a server
// divides among its transfers.
//
// Errors from either side match [ErrInterrupted], [ErrChanged], [ErrBusy], [ErrNoOverwrite], [fs.ErrExist],
// [fs.ErrNotExist], [fs.ErrPermission] and [syscall.ENOSPC] where those are the cause, and their text is safe to print.
// A value that makes no sense is a [vrp.FieldError].
// docs/files.md has the guarantees in full.
package bulk

import (
	"net/netip"
	"time"

	"github.com/vrp/vrp"
)

// An Observer is told how transfers go. Any function may be nil. A server calls them one at a
// time, and so does each transfer of a client. Transfers wait for them.
type Observer struct {
	// Progress is called five times a second for each transfer.
	Progress func(Progress)
	// File is called with the outcome of each file and link, and for a directory that fails, is deleted, has a warning,
	// or gets another mode or owner. A dry run calls it for each directory that would change at all.
	File func(Result)
	// End is called last for each transfer, with its error or nil.
	End func(Progress, error)
}

// Progress says how far a transfer has come.
type Progress struct {
	// Peer is the other side's address when the transfer began.
	Peer netip.AddrPort
	// Files counts those that are stored or present, and Failed the files and directories that failed.
	Files, Failed int64
	// Bytes counts what the receiver has. Reused is the part of it that did not have to be sent.
	Bytes, Reused int64
	// TotalFiles and TotalBytes are the sender's count of the whole, or -1 while that is unknown.
	TotalFiles, TotalBytes int64
	Elapsed                time.Duration
	// Identity is the other side's. It is zero on an endpoint with no private key, and at a client
	// without Client.To until the server has answered.
	Identity vrp.Identity
	// Skipped and Deleted count the results with those statuses.
	Skipped, Deleted int64
	// Stalled is how long the other side has been silent, once that is too long to be usual. Otherwise it is zero.
	Stalled time.Duration
}

// A Result is the outcome of one file.
type Result struct {
	// Peer is as in [Progress].
	Peer netip.AddrPort
	// Name is the one at the receiver. It may hold control codes or not be UTF-8.
	Name   string
	Status Status
	// Size and SHA256 describe a file that is stored or present. SHA256 is nil if an earlier try
	// of the transfer verified the file, or Client.Quick passed it, so that it was not read. A link has none.
	Size   int64
	SHA256 []byte
	// Err says why it failed or was skipped.
	Err error
	// Identity is as in [Progress].
	Identity vrp.Identity
	// Warning, if set, says how a copy that is stored or present differs from its source, as in its mode.
	Warning error
	// Changes lists what is brought up to date in a copy whose bytes stay: "mode", "owner", "group" and "time", with commas between.
	Changes string
}

// A Status is the kind of a [Result].
type Status string

// The statuses.
const (
	// Stored files were verified and synced, and have their names.
	Stored Status = "stored"
	// Present files were at the receiver already, with the same bytes.
	Present Status = "present"
	// Skipped files are links, special files, the working files of a transfer, or have vanished. They are no error.
	Skipped Status = "skipped"
	// Failed files make the transfer end with an error, after the others have been sent.
	Failed Status = "failed"
	// Deleted files and directories were removed for Destination.Delete.
	Deleted Status = "deleted"
	// WouldStore and WouldDelete stand for Stored and Deleted in a dry run. Progress does not count them.
	WouldStore  Status = "would-store"
	WouldDelete Status = "would-delete"
	// WouldUpdate stands for Present with Changes in a dry run, and WouldMake is for a directory that is missing.
	WouldUpdate Status = "would-update"
	WouldMake   Status = "would-make"
)

package store

import (
	"errors"
	"path"
	"strings"

	"github.com/vrp/vrp/bulk/internal/protocol"
)

// The suffixes of working files.
const (
	partSuffix    = ".part"
	resumeSuffix  = ".resume"
	journalSuffix = ".done"
	trailSuffix   = ".dirs"
	trialSuffix   = ".trial"
)

// workName lies beside name, so that both are on one file system. It is short however long name is.
func workName(name, suffix string) string {
	dir, base := path.Split(name)
	return dir + protocol.WorkPrefix + protocol.TagOf(base).String() + suffix
}

// checkStorable refuses a name that the system would store as another. Windows drops dots and spaces from the end of each part.
func checkStorable(name, system string) error {
	if system == "windows" {
		for part := range strings.SplitSeq(name, "/") {
			if strings.TrimRight(part, ". ") != part {
				return errors.New("a name cannot end with a dot or a space on Windows")
			}
		}
	}
	return nil
}

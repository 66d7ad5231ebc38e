package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vrp/vrp/cmd/vrp/internal/emit"
	"github.com/vrp/vrp/cmd/vrp/internal/operand"
	"github.com/vrp/vrp/internal/files/exclude"
)

// maxExcludeFile stops the reading of a file that was named by mistake.
const maxExcludeFile = 1 << 20

// excludeFlags keep their order on the command line, since the first rule that matches decides.
type excludeFlags struct {
	exclude      []string
	excludeFiles []excludeFile
}

type excludeFile struct {
	name     string
	position int // of its rules among those of --exclude
}

func (f *excludeFlags) registerExcludes(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.exclude, "exclude", nil, "leave out what matches a `pattern`, such as '*.tmp' or build/; may be repeated")
	cmd.Flags().Var(newValue(new(string), "file", "", func(name string) (string, error) {
		if name == "" {
			return "", errors.New("it is empty")
		}
		f.excludeFiles = append(f.excludeFiles, excludeFile{name, len(f.exclude)})
		return name, nil
	}), "exclude-from", "read patterns to leave out from a file, one a line, or from - for standard input; may be repeated")
	completeFlag(cmd, "exclude-from", anyFile)
}

// readExcludes adds the rules of the files to those of --exclude.
func (f *excludeFlags) readExcludes(cmd *cobra.Command, operands []string) error {
	for _, file := range slices.Backward(f.excludeFiles) {
		if isStandardInput(file.name) && slices.ContainsFunc(operands, isStandardInput) {
			return usageError{errors.New("standard input cannot be both a source and --exclude-from")}
		}
		rules, err := readRules(cmd, file.name)
		if e, ok := errors.AsType[*fs.PathError](err); ok {
			err = e.Err
		}
		if err != nil {
			return fmt.Errorf("--exclude-from %s: %w", emit.Name(file.name), err)
		}
		f.exclude = slices.Insert(f.exclude, file.position, rules...)
	}
	return nil
}

func isStandardInput(name string) bool {
	named, _ := os.Stat(name)
	input, _ := os.Stdin.Stat()
	return name == standardStream || os.SameFile(named, input) && named.Mode()&fs.ModeNamedPipe != 0
}

func readRules(cmd *cobra.Command, name string) ([]string, error) {
	input := cmd.InOrStdin()
	if name != standardStream {
		input = operand.Source(cmd.Context(), name, "", noticeTo(cmd)).Reader
	}
	if input == nil { // it is no pipe
		file, err := os.Open(name)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		input = file
	}
	content, err := readUnlessInterrupted(cmd.Context(), io.LimitReader(input, maxExcludeFile+1))
	if err != nil {
		return nil, err
	} else if len(content) > maxExcludeFile {
		return nil, errors.New("it is too large to be a list of patterns")
	}
	return exclude.Lines(content)
}

// readUnlessInterrupted lets Ctrl-C end the wait for a terminal or a pipe.
func readUnlessInterrupted(ctx context.Context, input io.Reader) ([]byte, error) {
	r, w := io.Pipe()
	defer context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })()
	go func() {
		_, err := io.Copy(w, input)
		w.CloseWithError(err)
	}()
	return io.ReadAll(r)
}

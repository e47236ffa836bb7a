package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/prompt"
	"github.com/tenantry/tenantry/internal/jsonnum"
	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/internal/textfile"
)

func atTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// question is a password to ask for.
type question struct {
	prompt string
	// isNew has the password typed twice, since a typing mistake cannot be seen.
	isNew bool
}

// passwords asks at the terminal, or else takes a line of standard input for each question.
func (c *cli) passwords(questions ...question) ([]string, error) {
	if !atTerminal() {
		text, err := textfile.ReadAll(standardInput(c.ctx))
		if err != nil {
			return nil, fmt.Errorf("cannot read standard input: %w", err)
		}
		lines := slices.DeleteFunc(strings.Split(text, "\n"),
			func(line string) bool { return strings.TrimSpace(line) == "" })
		if len(lines) != len(questions) {
			return nil, usagef("standard input must hold %d password(s), one on each line, and nothing else",
				len(questions))
		}
		return lines, nil
	}
	var answers []string
	for _, q := range questions {
		answer, err := prompt.Password(c.ctx, q.prompt)
		if err != nil {
			return nil, err
		}
		if q.isNew {
			if again, err := prompt.Password(c.ctx, q.prompt+" again"); err != nil || again != answer {
				return nil, errors.Join(err, errors.New("the two passwords differ: nothing was changed"))
			}
		}
		answers = append(answers, answer)
	}
	return answers, nil
}

// asksFirst adds --yes to a command that calls confirm.
func (c *cli) asksFirst(command *cobra.Command) *cobra.Command {
	command.Flags().BoolVarP(&c.yes, "yes", "y", false, "do not ask first")
	return command
}

// confirm asks the user, and returns an error unless the answer is yes or --yes is given.
func (c *cli) confirm(format string, args ...any) error {
	question := fmt.Sprintf(format, args...)
	switch {
	case c.yes:
		return nil
	case !atTerminal():
		return usagef("%s There is no terminal to ask at: add --yes", display.Line(question))
	}
	answer, err := prompt.Line(c.ctx, question+" [y/N] ")
	answer = strings.ToLower(strings.TrimSpace(answer))
	if err != nil || (answer != "y" && answer != "yes") {
		return errors.New("nothing was changed")
	}
	return nil
}

// confirmIfAttended is like confirm, for what a script may do without --yes.
func (c *cli) confirmIfAttended(format string, args ...any) error {
	if !atTerminal() {
		return nil
	}
	return c.confirm(format, args...)
}

// readFile reads a text file, or standard input for "-".
func readFile(ctx context.Context, path string) (string, error) {
	if path == "-" {
		return textfile.ReadAll(standardInput(ctx))
	}
	return textfile.Read(path)
}

// readUnicode is like readFile, and refuses a legacy code page.
func readUnicode(ctx context.Context, path string) (string, error) {
	file, err := openInput(ctx, path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	text, err := textfile.ReadUnicode(file)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	return text, nil
}

// parseFile reads and parses a file, and adds its name to any error about its content.
func parseFile[Content any](
	ctx context.Context, path string, parse func(text string) (Content, error),
) (content Content, _ error) {
	text, err := readFile(ctx, path)
	if err != nil {
		return content, err
	}
	content, err = parse(text)
	if err != nil {
		return content, fmt.Errorf("%s: %w", path, err)
	}
	return content, nil
}

const dataUsage = "a `JSON` object, or @FILE, or @- for standard input"

// readData returns the JSON data that a flag gives, or nil if the flag was left out.
func readData(ctx context.Context, flag, value string) (*structpb.Struct, error) {
	var err error
	switch path, isFile := strings.CutPrefix(value, "@"); {
	case value == "":
		return nil, nil
	case isFile:
		value, err = readFile(ctx, path)
	}
	if err != nil {
		return nil, err
	}
	data := new(structpb.Struct)
	if err := protojson.Unmarshal([]byte(value), data); err != nil {
		return nil, usagef("--%s is not a JSON object: %s",
			flag, libtext.ProtobufCause(err))
	}
	// An integer that a double cannot hold shows only in the text: the server would get it already rounded.
	if path, found := jsonnum.FindInexact([]byte(`{"` + flag + `":` + value + `}`)); found {
		return nil, usagef("%s is an integer beyond 2^53, which would be rounded: write it as a string", path)
	}
	return data, nil
}

func parseID(what, text string) (uint64, error) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 64)
	if err != nil || n == 0 {
		return 0, usagef("%q is not the id of %s: that is a number from 1 up", text, what)
	}
	return n, nil
}

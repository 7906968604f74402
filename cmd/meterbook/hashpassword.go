package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"meterbook/export"
	"meterbook/schema"
)

type hashPasswordCommand struct{}

func (hashPasswordCommand) Run(ctx context.Context, c *console) error {
	password, err := readPassword(ctx, c)
	if err != nil {
		return err
	}
	hash, err := export.HashPassword(password)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(c.out, hash)
	return err
}

// readPassword asks twice on a terminal, and otherwise takes the first line of standard input.
func readPassword(ctx context.Context, c *console) (string, error) {
	terminal, ok := c.in.(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		data, err := io.ReadAll(io.LimitReader(c.in, 1024))
		if err != nil {
			return "", err
		}
		text, err := schema.DecodeText(data)
		line, _, _ := strings.Cut(text, "\n")
		return line, err
	}
	first, err := askUnseen(ctx, terminal, c.log, "Password: ")
	if err != nil {
		return "", err
	}
	second, err := askUnseen(ctx, terminal, c.log, "Again: ")
	if err == nil && first != second {
		return "", &schema.InputError{Problem: "the two passwords differ", Remedy: "try again"}
	}
	return first, err
}

// askUnseen gives the terminal its echo back if it is interrupted.
func askUnseen(ctx context.Context, terminal *os.File, out io.Writer, prompt string) (string, error) {
	descriptor := int(terminal.Fd())
	before, err := term.GetState(descriptor)
	if err != nil {
		return "", err
	}
	fmt.Fprint(out, prompt)
	defer fmt.Fprintln(out)
	var typed []byte
	done := make(chan error, 1)
	go func() {
		var err error
		typed, err = term.ReadPassword(descriptor)
		done <- err
	}()
	select {
	case err := <-done:
		return string(typed), err
	case <-ctx.Done():
		_ = term.Restore(descriptor, before)
		return "", ctx.Err()
	}
}

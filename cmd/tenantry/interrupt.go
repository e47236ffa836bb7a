package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/signal"
	"syscall"
)

// stopOnHangUp is for a verb that has something to clean up. A terminal or a pipe that closes would otherwise end the
// process on the spot. The verb now gets an ended context, or a failed write.
func (c *cli) stopOnHangUp() {
	signal.Ignore(syscall.SIGPIPE)
	if !signal.Ignored(syscall.SIGHUP) { // Under nohup, it goes on.
		c.ctx, _ = signal.NotifyContext(c.ctx, syscall.SIGHUP) // It holds until the process ends.
	}
}

// standardInput fails once the context has ended, also while nothing comes. It reads ahead, so call it only once.
func standardInput(ctx context.Context) io.ReadCloser {
	reader, writer := io.Pipe()
	context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(writer, os.Stdin)
		writer.CloseWithError(err)
	}()
	return reader
}

// openInput opens a file, or standard input for "-".
func openInput(ctx context.Context, path string) (io.ReadCloser, error) {
	if path == "-" {
		return standardInput(ctx), nil
	}
	return os.Open(path)
}

// standardOutput fails once its context has ended, also while nobody reads it.
type standardOutput struct{ ctx context.Context }

func (o standardOutput) Write(data []byte) (int, error) {
	type result struct {
		count int
		err   error
	}
	done, own := make(chan result, 1), bytes.Clone(data) // The write may outlast this call.
	go func() {
		count, err := os.Stdout.Write(own)
		done <- result{count, err}
	}()
	select {
	case written := <-done:
		return written.count, written.err
	case <-o.ctx.Done():
		return 0, o.ctx.Err()
	}
}

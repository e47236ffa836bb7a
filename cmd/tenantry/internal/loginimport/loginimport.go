// Package loginimport creates the logins of an export, a bounded number at a time.
package loginimport

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/loginfile"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const parallelCalls = 64

// Counts is what has become of the rows, as --json prints it.
type Counts struct {
	Created int `json:"created"`
	// WithoutPassword is a part of Created.
	WithoutPassword int `json:"withoutPassword"`
	Existing        int `json:"existing"`
	Problems        int `json:"problems"`
}

// Import is one run.
type Import struct {
	// System makes the calls.
	System *client.Client
	App    string
	// DryRun counts what would be created, and changes nothing.
	DryRun bool
	// Report is given each row once it is done, in the order of the file, with the counts so far.
	Report func(loginfile.Row, Counts)
}

// call is the import of one row, which may still be running.
type call struct {
	row     loginfile.Row
	done    chan struct{}
	existed bool
	// failure is an error that is not the row's fault, and so ends the import.
	failure error
}

// Run imports the rows, and leaves existing logins unchanged. It goes on after a problem with a row, and stops at any
// other failure.
func (i Import) Run(ctx context.Context, rows iter.Seq2[loginfile.Row, error]) (counts Counts, failure error) {
	logins, err := newSeen()
	if err != nil {
		return counts, err
	}
	defer logins.close()
	var running []*call
	finishOldest := func() {
		oldest := running[0]
		running = running[1:]
		<-oldest.done
		if oldest.failure != nil {
			failure = cmp.Or(failure, fmt.Errorf("row %d: %w", oldest.row.Number, oldest.failure))
			return
		}
		counts.add(oldest)
		i.Report(oldest.row, counts)
	}
	for row, err := range rows {
		if err == nil && row.Problem == nil {
			var earlier int
			earlier, err = logins.add(row.Key, row.Number)
			if earlier != 0 {
				row.Problem = fmt.Errorf("%q is in row %d too, and only that row counts", row.Key, earlier)
			}
		}
		if len(running) == parallelCalls {
			finishOldest()
		}
		failure = cmp.Or(failure, err, ctx.Err())
		if failure != nil {
			break
		}
		running = append(running, i.start(ctx, row))
	}
	for len(running) > 0 {
		finishOldest()
	}
	return counts, failure
}

func (c *Counts) add(finished *call) {
	switch {
	case finished.row.Problem != nil:
		c.Problems++
	case finished.existed:
		c.Existing++
	case finished.row.Hash == "":
		c.WithoutPassword++
		fallthrough
	default:
		c.Created++
	}
}

func (i Import) start(ctx context.Context, row loginfile.Row) *call {
	c := &call{row: row, done: make(chan struct{})}
	go func() {
		defer close(c.done)
		if row.Problem != nil {
			return
		}
		err := i.create(ctx, row)
		if errors.Is(err, reason.LoginTaken) && row.Verified {
			err = cmp.Or(i.checkVerified(ctx, row), err)
		}
		switch {
		case errors.Is(err, reason.LoginTaken):
			c.existed = true
		case errors.Is(err, reason.InvalidField), errors.Is(err, errNoProfile), errors.Is(err, errUnverified):
			c.row.Problem = err
		default:
			c.failure = err
		}
	}()
	return c
}

var (
	errNoProfile  = errors.New("the login was created, and its profile has failed")
	errUnverified = errors.New("the login exists and is not verified, so someone else may have registered it: " +
		"have its owner reset the password")
)

func (i Import) checkVerified(ctx context.Context, row loginfile.Row) error {
	found, err := i.System.GetLogin(ctx, &v1.GetLoginRequest{App: i.App, Login: row.Login})
	if err == nil && !found.Login.Verified {
		return errUnverified
	}
	return err
}

func (i Import) create(ctx context.Context, row loginfile.Row) error {
	if i.DryRun {
		_, err := i.System.GetLogin(ctx, &v1.GetLoginRequest{App: i.App, Login: row.Login})
		if errors.Is(err, reason.LoginNotFound) {
			return nil
		}
		return cmp.Or[error](err, reason.LoginTaken)
	}
	// Wait for each profile, so that the import does not pile up creations faster than the cluster finishes them.
	created, err := i.System.CreateLogin(ctx, &v1.CreateLoginRequest{
		App: i.App, Login: row.Login, PasswordHash: row.Hash, Verified: row.Verified, FirstName: row.FirstName,
		LastName: row.LastName, Wait: true,
	})
	if failure := created.GetLogin().GetError(); failure != "" {
		return fmt.Errorf("%w: %s", errNoProfile, failure)
	}
	return err
}

package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
)

// declareApps outwaits a cluster that is busy. It leaves those for later that the cluster cannot take as it is.
func (in *instance) declareApps(ctx context.Context) error {
	for {
		switch err := in.tryToDeclareApps(ctx); {
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, reason.UpgradePending) || errors.Is(err, reason.DiskFull):
			in.node.config.Logger.Warn("an app is declared later", "cause", err)
			return nil
		case !isPassing(err):
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// declareAppsLater returns an error if it is worth another try. A node whose declarations are refused would run its
// commands without their guards and rules, so it fails.
func (in *instance) declareAppsLater(ctx context.Context) error {
	err := in.tryToDeclareApps(ctx)
	if errors.Is(err, reason.InvalidField) || errors.Is(err, reason.TooLarge) {
		in.fail(err)
	}
	return err
}

func isPassing(err error) bool {
	return errors.Is(err, reason.PartitionUnavailable) || errors.Is(err, reason.Overloaded) ||
		errors.Is(err, reason.RevisionMismatch)
}

func (in *instance) tryToDeclareApps(ctx context.Context) error {
	for _, program := range in.node.commands.Programs {
		if err := in.service.Declare(ctx, program); err != nil {
			return fmt.Errorf("cannot declare the app %q: %w", program.App.Name, err)
		}
	}
	return nil
}

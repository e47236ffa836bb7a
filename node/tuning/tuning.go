// Package tuning lets this module's tests change what a node.Config does not offer.
//
// It is not API.
package tuning

import (
	"cmp"
	"context"
	"crypto/x509"
	"os"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/gcpacer"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Tuning is the inner settings of a node.
type Tuning struct {
	Limits       actors.Limits
	Trimming     partition.Trimming
	Housekeeping storage.Housekeeping
	// Protocol is the version that the node claims to speak.
	Protocol uint32
	// NewestFormat is the one that the node claims to have, and that it founds a cluster with.
	NewestFormat record.Format
	// FoundingSilence is how long a first node that is given a cluster key listens for members of a cluster that has
	// it.
	FoundingSilence time.Duration
	// AppIdleTimeout, if set, is how long the node keeps asking for the settings of an app that no call needs.
	AppIdleTimeout time.Duration
	// WeakHashes makes hashing a password next to free. A node without it signs nobody in by such a hash.
	WeakHashes bool
	// Now is the clock of rules and tokens.
	Now func() time.Time
	// WrapDelivery, if set, stands between every outbox and its receivers.
	WrapDelivery func(actors.Deliver) actors.Deliver
	// BeforeLogSync, if set, is called before each write to the log.
	BeforeLogSync func()
	// MailRoots, if set, replaces the machine's certificate authorities for the mail server and its token service.
	MailRoots *x509.CertPool
	// Getenv reads the AWS_… variables, and those of OTEL_… that say whether traces are recorded and where they go.
	Getenv func(string) string
	// BackupPatience, if set, is how long one step of a scheduled backup may take.
	BackupPatience time.Duration
	// Abrupt, while it is true, makes closing a node like a crash: no leadership transfer, and a log to replay.
	Abrupt *atomic.Bool
}

// Default returns the settings of every node outside tests.
func Default() Tuning {
	limits := actors.DefaultLimits
	limits.Memory = cmp.Or(gcpacer.OperatorsLimit()/3, limits.Memory)
	return Tuning{
		Limits: limits, Trimming: partition.DefaultTrimming, Housekeeping: storage.DefaultHousekeeping,
		Protocol: partition.Protocol, NewestFormat: record.NewestFormat,
		FoundingSilence: 5 * time.Second, Now: time.Now, Abrupt: new(atomic.Bool), Getenv: os.Getenv,
	}
}

type key struct{}

// With returns a context that gives node.Start these settings.
func With(ctx context.Context, settings Tuning) context.Context {
	return context.WithValue(ctx, key{}, settings)
}

// From returns the settings in a context, else the default ones.
func From(ctx context.Context) Tuning {
	if settings, given := ctx.Value(key{}).(Tuning); given {
		return settings
	}
	return Default()
}

// Package tuning lets this module's tests change what a node.Config does not offer.
//
// It is not API.
package tuning

import (
	"context"
	"crypto/x509"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/storage/partition"
)

// Tuning is the inner settings of a node.
type Tuning struct {
	Limits   actors.Limits
	Trimming partition.Trimming
	// Now is the clock of rules and tokens.
	Now func() time.Time
	// WrapDelivery, if set, stands between every outbox and its receivers.
	WrapDelivery func(actors.Deliver) actors.Deliver
	// MailRoots, if set, replaces the machine's certificate authorities for the mail server.
	MailRoots *x509.CertPool
	// Abrupt makes closing a node leave its data as a crash does, with a log to replay.
	Abrupt bool
}

// Default returns the settings of every node outside tests.
func Default() Tuning {
	return Tuning{Limits: actors.DefaultLimits, Trimming: partition.DefaultTrimming, Now: time.Now}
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

package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry/token"
)

// secrets is what the cluster key yields for the generations in the roster.
type secrets struct {
	generations *record.KeyGenerations
	systemToken []byte
	tokens      *token.Authority
}

var forever = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

func (s *Service) currentSecrets() *secrets {
	known, now := s.secrets.Load(), s.KeyGenerations()
	if known != nil && known.generations == now {
		return known
	}
	// The next key is honoured too: another node may hear of a rotation first, and other services may cache the JWKS.
	signing := now.GetSigning()
	keys := []token.Key{token.NewKey(s.Keys.SigningKey(signing), forever), token.NewKey(s.Keys.SigningKey(signing+1), forever)}
	if until := now.GetPreviousSigningUntil(); until != nil {
		keys = append(keys, token.NewKey(s.Keys.SigningKey(signing-1), until.AsTime()))
	}
	known = &secrets{now, []byte(s.Keys.SystemToken(now.GetSystemToken())), token.NewAuthority("tenantry:"+s.ClusterID, keys...)}
	s.secrets.Store(known)
	return known
}

// KeySet returns what other services need to verify tokens.
func (s *Service) KeySet() token.KeySet { return s.currentSecrets().tokens.KeySet(s.Now()) }

func rotateKeys(ctx context.Context, c *call, request *v1.RotateKeysRequest) (*v1.RotateKeysResponse, error) {
	wanted := &record.Rotation{
		SystemToken: request.SystemToken, Signing: request.SigningKey,
		Idempotency: &record.Idempotency{Key: c.Keys.Fingerprint(cmp.Or(c.key, rand.Text())), Fingerprint: c.fingerprint},
	}
	if !request.EndTokens {
		wanted.PreviousSigningUntil = timestamppb.New(c.Now().Add(token.Lifetime + time.Minute))
	}
	if err := c.Cluster.Amend(ctx, &record.Amendment{Rotation: wanted}); err != nil {
		return nil, err
	}
	if c.awaitSpread(ctx); !request.SystemToken {
		return &v1.RotateKeysResponse{}, nil
	}
	return &v1.RotateKeysResponse{SystemToken: string(c.currentSecrets().systemToken)}, nil
}

package service

import (
	"cmp"
	"context"
	"crypto"
	"crypto/rand"
	"time"

	"google.golang.org/protobuf/proto"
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
	// Something else in the roster has changed, and RSA keys are slow to make.
	if known != nil && proto.Equal(known.generations, now) {
		known = &secrets{now, known.systemToken, known.tokens}
		s.secrets.Store(known)
		return known
	}
	issuer := "tenantry:" + s.ClusterID
	known = &secrets{now, []byte(s.Keys.SystemToken(now.GetSystemToken())), token.NewAuthority(token.Config{
		Issuer:    issuer,
		Keys:      signingKeys(now, s.Keys.SigningKey, token.NewKey),
		RSAIssuer: cmp.Or(s.PublicURL, issuer),
		RSAKeys: func() []token.Key {
			if !now.GetHasRsa() {
				return nil
			}
			return signingKeys(now, s.Keys.RSASigningKey, token.NewRSAKey)
		},
	})}
	s.secrets.Store(known)
	return known
}

// signingKeys has the next key too: another node may hear of a rotation first, and other services may cache the JWKS.
func signingKeys[Private crypto.Signer](
	now *record.KeyGenerations, derive func(uint32) Private, describe func(Private, time.Time) token.Key,
) []token.Key {
	signing := now.GetSigning()
	keys := []token.Key{describe(derive(signing), forever), describe(derive(signing+1), forever)}
	if until := now.GetPreviousSigningUntil(); until != nil {
		keys = append(keys, describe(derive(signing-1), until.AsTime()))
	}
	return keys
}

// ensureKeysFor adds RSA keys to the JWKS when an app first needs them. Until then it stays as verifiers have known it.
func (s *Service) ensureKeysFor(ctx context.Context, app *v1.App) error {
	if app.TokenAlgorithm != v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256 || s.KeyGenerations().GetHasRsa() {
		return nil
	}
	if err := s.Cluster.Amend(ctx, &record.Amendment{Rotation: &record.Rotation{AddRsa: true}}); err != nil {
		return err
	}
	s.awaitSpread(ctx)
	return nil
}

// KeySet returns what other services need to verify tokens.
func (s *Service) KeySet() token.KeySet { return s.currentSecrets().tokens.KeySet(s.Now()) }

func rotateKeys(ctx context.Context, c *call, request *v1.RotateKeysRequest) (*v1.RotateKeysResponse, error) {
	wanted := &record.Rotation{
		SystemToken: request.SystemToken, Signing: request.SigningKey,
		Idempotency: &record.Idempotency{
			Key: c.Keys.Fingerprint(cmp.Or(c.key, rand.Text())), Fingerprint: c.fingerprint,
		},
	}
	if !request.EndTokens {
		wanted.PreviousSigningUntil = timestamppb.New(c.Now().Add(token.Lifetime + time.Minute))
	}
	if err := c.Cluster.Amend(ctx, &record.Amendment{Rotation: wanted}); err != nil {
		return nil, err
	}
	c.awaitSpread(ctx)
	if !request.SystemToken {
		return &v1.RotateKeysResponse{}, nil
	}
	return &v1.RotateKeysResponse{SystemToken: string(c.currentSecrets().systemToken)}, nil
}

package service

import (
	"context"
	"crypto/rand"
	"fmt"
	"strconv"
	"strings"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// An API key is this, its workspace's id, its own id and a secret, with hyphens between them.
const apiKeyPrefix = "tenantry-api-"

func createAPIKey(ctx context.Context, c *call, request *v1.CreateApiKeyRequest) (*v1.CreateApiKeyResponse, error) {
	secret := rand.Text() // 130 bits.
	sealed := c.Keys.Seal(secret)
	facts := &record.Facts{Code: takeCode(&secret)}
	facts.Code.Sealed = sealed
	created, err := askAccess[*v1.CreateApiKeyResponse](ctx, c, request, "", facts)
	if err != nil {
		return nil, err
	}
	secret, err = c.Keys.Unseal(created.Secret) // A retry gets the secret of its first attempt.
	created.Secret = fmt.Sprintf("%s%d-%d-%s", apiKeyPrefix, request.WorkspaceId, created.ApiKey.Id, secret)
	return created, err
}

func (s *Service) authenticateKey(ctx context.Context, audience Audience, token string) (*record.Caller, error) {
	if audience == AnyoneWhateverTheToken {
		return anonymous, nil
	}
	switch caller, err := s.apiKeys.Get(ctx, token); {
	case err != nil || audience == KeysToo:
		return caller, err
	case audience == SystemOnly:
		return nil, errSystemOnly
	}
	return nil, reason.LevelTooLow.Errorf(
		"an API key is only for items, commands and checks of access: use a login's token")
}

func (s *Service) readAPIKey(ctx context.Context, token string, _ *record.Caller) (*record.Caller, error) {
	parts := strings.Split(strings.TrimPrefix(token, apiKeyPrefix), "-")
	if len(parts) != 3 || parts[2] == "" {
		return nil, rules.ErrAPIKey
	}
	home, badWorkspace := strconv.ParseUint(parts[0], 10, 63)
	id, badID := strconv.ParseUint(parts[1], 10, 64)
	if badWorkspace != nil || badID != nil || home == 0 {
		return nil, rules.ErrAPIKey
	}
	question := &record.CheckApiKey{Id: id, Hash: takeCode(&parts[2]).Hash}
	caller, err := actors.Read[*record.Caller](ctx, s.Actors, rules.WorkspaceID(home), question)
	if err != nil {
		return nil, err
	}
	app, err := s.settingsOf(ctx, caller.App)
	caller.Quotas = app.GetQuotas()
	return caller, err
}

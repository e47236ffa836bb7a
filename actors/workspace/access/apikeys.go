package access

import (
	"cmp"
	"crypto/subtle"
	"fmt"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxAPIKeys = 100

// works goes by the ACL too, so that unplugging revokes all keys at once.
func (w *Workspace) works(stored *record.StoredApiKey) bool {
	return stored != nil && stored.Acl == w.Acl && !w.Tx.HasPassed(stored.Key.ExpiresAt)
}

// apiKey returns nil unless the key still works.
func (w *Workspace) apiKey(id uint64) *record.StoredApiKey {
	if stored := rules.APIKeys.Get(w.Tx, rules.Number(id)); w.works(stored) {
		return stored
	}
	return nil
}

// checkAPIKey names a key with spaces, which no login's name has.
func checkAPIKey(tx *rules.Tx, request *record.CheckApiKey) (*record.Caller, error) {
	if w := Load(tx); w != nil {
		if stored := w.apiKey(request.Id); stored != nil && subtle.ConstantTimeCompare(stored.Hash, request.Hash) == 1 {
			return &record.Caller{
				App: w.Workspace.App, ApiKey: &record.ApiKeyReference{WorkspaceId: uint64(tx.Self), Id: request.Id},
				Person: &record.Person{Login: fmt.Sprintf("key %d (%s)", request.Id, stored.Key.Name)},
			}, nil
		}
	}
	return nil, rules.ErrAPIKey
}

func (w *Workspace) recordKey(event rules.EventType, key *v1.ApiKey) {
	w.Tx.Record(event, rules.Details{
		"apiKeyId": rules.ID(key.Id), "name": rules.String(key.Name), "level": rules.Int(key.Level),
		"permissions": rules.Strings(key.Permissions),
	})
}

// createAPIKey answers with the secret sealed.
func createAPIKey(w *Workspace, request *v1.CreateApiKeyRequest) (*v1.CreateApiKeyResponse, error) {
	switch {
	case w.Tx.HasPassed(request.ExpiresAt):
		return nil, fields.Field("expiresAt").Invalid("must be in the future")
	case w.IsProfile() || w.IsPlatform():
		return nil, reason.BuiltIn.Errorf("a profile or a platform workspace has no API keys: create a workspace")
	}
	if err := cmp.Or(CheckDeclared(w.Tx.Facts.Policy, "permissions", request.Permissions...),
		w.checkHolds(w.callerRights(), w.permissions.named(request.Permissions...)), w.makeRoomForKey()); err != nil {
		return nil, err
	}
	w.Tx.Counters().ApiKey++
	key := &v1.ApiKey{
		Id: w.Tx.Counters().ApiKey, Name: request.Name, Level: request.Level, Permissions: request.Permissions,
		ExpiresAt: request.ExpiresAt, Audit: w.Tx.Stamp(nil),
	}
	rules.APIKeys.Put(w.Tx, rules.Number(key.Id),
		&record.StoredApiKey{Key: key, Hash: w.Tx.Facts.Code.Hash, Acl: w.Acl})
	w.recordKey("key-creation", key)
	return &v1.CreateApiKeyResponse{ApiKey: key, Secret: w.Tx.Facts.Code.Sealed}, nil
}

func (w *Workspace) makeRoomForKey() error {
	working := 0
	for at, stored := range rules.APIKeys.Scan(w.Tx, "", "") {
		if w.works(stored) {
			working++
		} else {
			rules.APIKeys.Delete(w.Tx, at)
		}
	}
	if working >= maxAPIKeys {
		return reason.TooLarge.Errorf("this workspace has %d API keys, which is the limit: revoke one", maxAPIKeys)
	}
	return nil
}

func listAPIKeys(w *Workspace, request *v1.ListApiKeysRequest) (*v1.ListApiKeysResponse, error) {
	page, next, err := rules.Page(w.Tx.Format, request,
		rules.Select(rules.APIKeys.All(w.Tx), func(stored *record.StoredApiKey) (*v1.ApiKey, bool) {
			return stored.Key, w.works(stored)
		}))
	return &v1.ListApiKeysResponse{ApiKeys: page, NextPageToken: next}, err
}

func revokeAPIKey(w *Workspace, request *v1.RevokeApiKeyRequest) (*v1.RevokeApiKeyResponse, error) {
	stored := w.apiKey(request.ApiKeyId)
	if stored == nil {
		return nil, reason.APIKeyNotFound.Errorf("this workspace has no API key %d that still works", request.ApiKeyId)
	}
	rules.APIKeys.Delete(w.Tx, rules.Number(request.ApiKeyId))
	w.recordKey("key-revocation", stored.Key)
	return &v1.RevokeApiKeyResponse{}, w.checkHolds(w.callerRights(), w.permissions.named(stored.Key.Permissions...))
}

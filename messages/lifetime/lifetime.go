// Package lifetime tells a client how long a token lasts, however wrong the client's clock is, and in which session.
//
// It is not API.
package lifetime

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"time"
)

// Of returns the life of a token that has just been issued: the distance of its claims iat and exp, which are both by
// the server's clock. For a token without them, it returns the time until expires.
func Of(token string, expires time.Time) time.Duration {
	found := claimsOf(token)
	if found.Iat == 0 || found.Exp == 0 {
		return time.Until(expires)
	}
	return time.Duration(found.Exp-found.Iat) * time.Second
}

// SessionOf returns the id of the session that a token ends with, or 0.
func SessionOf(token string) uint64 { return claimsOf(token).Sid }

type claims struct {
	Iat, Exp int64
	Sid      uint64 `json:",string"`
}

// claimsOf does not verify the token. It returns no claim of one that it cannot read.
func claimsOf(token string) (found claims) {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || json.Unmarshal(payload, &found) != nil {
		return claims{}
	}
	return found
}

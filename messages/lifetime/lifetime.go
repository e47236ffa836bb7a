// Package lifetime tells a client how long a token lasts, however wrong the client's clock is.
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
	var claims struct{ Iat, Exp int64 }
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || json.Unmarshal(payload, &claims) != nil || claims.Iat == 0 || claims.Exp == 0 {
		return time.Until(expires)
	}
	return time.Duration(claims.Exp-claims.Iat) * time.Second
}

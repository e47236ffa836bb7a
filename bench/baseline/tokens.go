package baseline

import (
	"context"
	"crypto/ed25519"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/jackc/pgx/v5"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry/token"
)

// SystemToken is what a back end asks about other logins with.
const SystemToken = "the baseline's system token"

// The same as Tenantry's.
const cacheLifetime = 1500 * time.Millisecond

// Authority signs and checks the baseline's tokens.
func Authority() *token.Authority {
	key := token.NewKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), time.Now().Add(24*time.Hour))
	return token.NewAuthority(token.Config{
		Issuer: "baseline", Keys: []token.Key{key}, RSAKeys: func() []token.Key { return nil },
	})
}

// pollEndedTokens lets a login be looked up once, as in Tenantry, and not again and again.
func (s *service) pollEndedTokens(ctx context.Context) {
	for range time.Tick(time.Second) {
		var login uint64
		asked := time.Now()
		// The rows have the error.
		rows, _ := s.pool.Query(ctx, "SELECT id FROM logins WHERE tokens_ended_at > now() - interval '1 minute'")
		if _, err := pgx.ForEachRow(rows, []any{&login}, func() error {
			s.holding.Delete(login)
			return nil
		}); err == nil {
			s.polled.Store(&asked)
		}
	}
}

func bearer(ctx context.Context) (string, http.Header) {
	call, _ := connect.CallInfoForHandlerContext(ctx)
	return strings.TrimPrefix(call.RequestHeader().Get("Authorization"), "Bearer "), call.RequestHeader()
}

func checkSystem(ctx context.Context) error {
	if given, _ := bearer(ctx); subtle.ConstantTimeCompare([]byte(given), []byte(SystemToken)) != 1 {
		return connect.NewError(connect.CodePermissionDenied, errors.New("only System may ask about another login"))
	}
	return nil
}

func (s *service) caller(ctx context.Context) (*record.Person, http.Header, error) {
	given, header := bearer(ctx)
	claimed, err := s.tokens.Verify(given, time.Now())
	if err != nil {
		return nil, nil, connect.NewError(connect.CodeUnauthenticated, err)
	}
	login, polled := claimed.Person.ProfileId, s.polled.Load()
	if epoch, _ := s.holding.Load(login); epoch != claimed.Epoch || polled == nil ||
		time.Since(*polled) > cacheLifetime {
		if err := s.pool.QueryRow(ctx, "SELECT FROM logins WHERE id = $1 AND epoch = $2 AND active", login,
			claimed.Epoch).Scan(); err != nil {
			return nil, nil, connect.NewError(connect.CodeUnauthenticated, err)
		}
		s.holding.Store(login, claimed.Epoch)
	}
	return claimed.Person, header, nil
}

package mailer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/internal/textfile"
)

const (
	// A token is renewed this long before it expires, or after half its life if that is later.
	renewalMargin = 5 * time.Minute
	// However many mails fail, the token service is asked at most this often.
	tokenPause = 10 * time.Second
)

// OAuthConfig says where access tokens for the mail server come from.
type OAuthConfig struct {
	// File has an oauthClient. It is read again for each token, so a new secret needs no restart.
	File string
	// Load and Save keep the latest refresh token over a restart. Load returns "" if none has been saved.
	Load func() string
	Save func(string) error
	// Roots are the machine's if nil.
	Roots  *x509.CertPool
	Now    func() time.Time
	Logger *slog.Logger
}

// oauthClient is what the operator has registered. Without a refresh token, it uses the grant of client credentials.
type oauthClient struct {
	TokenURI     string `json:"token_uri"`
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	RefreshToken string `json:"refresh_token"`
	Scope        string `json:"scope"`
}

// readClient never quotes a value of the file.
func readClient(path string) (client oauthClient, _ error) {
	text, err := textfile.Read(path)
	if err != nil {
		return client, fmt.Errorf("cannot read the SMTP OAuth file: %w", err)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&client); err != nil {
		cause := libtext.JSONCause(err)
		if syntax, is := errors.AsType[*json.SyntaxError](err); is {
			cause = fmt.Sprintf("line %d is not valid JSON", 1+strings.Count(text[:syntax.Offset-1], "\n"))
		}
		return client, fmt.Errorf("cannot use %s (%s): it must be a JSON object with token_uri, client_id, and "+
			"client_secret, refresh_token and scope as needed", path, cause)
	}
	for _, value := range []*string{&client.TokenURI, &client.ClientID, &client.ClientSecret, &client.RefreshToken} {
		*value = strings.TrimSpace(*value)
	}
	switch address, err := url.Parse(client.TokenURI); {
	case err != nil || address.Hostname() == "" || address.User != nil ||
		(address.Scheme != "https" && (address.Scheme != "http" || !isThisMachine(address.Hostname()))):
		return client, fmt.Errorf("cannot use %s: its token_uri must be an https URL with no user", path)
	case client.ClientID == "" || client.ClientSecret+client.RefreshToken == "":
		return client, fmt.Errorf("cannot use %s: it needs a client_id, and a client_secret or a refresh_token", path)
	}
	return client, nil
}

func isThisMachine(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

// tokenSource keeps one access token for all of a node's mails.
type tokenSource struct {
	config OAuthConfig
	web    *http.Client
	// turn is a mutex that can be given up on. It guards the rest.
	turn chan struct{}
	// Either token or failure is the outcome of the last request, and holds until staleAt.
	token            string
	failure          error
	askedAt, staleAt time.Time
	// expiresAt is zero once the mail server has refused the token.
	expiresAt time.Time
	// replaced is the latest refresh token, after a fingerprint of the file's that it descends from.
	replaced string
}

func newTokenSource(config OAuthConfig) (*tokenSource, error) {
	if _, err := readClient(config.File); err != nil {
		return nil, err
	}
	web := &http.Client{
		Timeout: timeout,
		Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, DisableKeepAlives: true,
			TLSClientConfig: &tls.Config{RootCAs: config.Roots, MinVersion: tls.VersionTLS12},
		},
		// A redirect could send the secrets on to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return &tokenSource{config: config, web: web, turn: make(chan struct{}, 1), replaced: config.Load()}, nil
}

func (s *tokenSource) withTurn(ctx context.Context, do func()) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
		do()
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// get returns a token that has not expired.
func (s *tokenSource) get(ctx context.Context) (token string, failure error) {
	err := s.withTurn(ctx, func() {
		if now := s.config.Now(); !now.Before(s.staleAt) {
			s.renew(ctx, now)
		}
		token, failure = s.token, s.failure
	})
	return token, cmp.Or(err, failure)
}

// reject notes that the mail server has refused a token, which may have been revoked.
func (s *tokenSource) reject(ctx context.Context, token string) {
	_ = s.withTurn(ctx, func() { // Otherwise the next refusal does it.
		if token != s.token {
			return
		}
		s.expiresAt = time.Time{}
		if soon := s.askedAt.Add(tokenPause); soon.Before(s.staleAt) {
			s.staleAt = soon
		}
	})
}

func (s *tokenSource) renew(ctx context.Context, now time.Time) {
	issued, err := s.request(ctx)
	if err != nil {
		nextTry := s.config.Now().Add(tokenPause)
		if nextTry.Before(s.expiresAt) {
			s.config.Logger.Warn("cannot renew the mail server's access token, which still holds", "error", err)
		} else {
			s.token, s.failure = "", fmt.Errorf("cannot get an access token: %w", err)
		}
		if ctx.Err() == nil {
			s.askedAt, s.staleAt = s.config.Now(), nextTry
		}
		return
	}
	life := time.Hour
	if !issued.Expiry.IsZero() {
		life = time.Until(issued.Expiry)
	}
	s.token, s.failure, s.askedAt = issued.AccessToken, nil, now
	s.staleAt, s.expiresAt = now.Add(max(life-renewalMargin, life/2)), now.Add(life)
}

func (s *tokenSource) request(ctx context.Context) (*oauth2.Token, error) {
	client, err := readClient(s.config.File)
	if err != nil {
		return nil, err
	}
	grant := clientcredentials.Config{
		ClientID: client.ClientID, ClientSecret: client.ClientSecret, TokenURL: client.TokenURI,
		Scopes: strings.Fields(client.Scope), AuthStyle: oauth2.AuthStyleInParams,
	}
	origin := fmt.Sprintf("%x:", sha256.Sum256([]byte(client.RefreshToken)))
	refreshToken, isReplaced := strings.CutPrefix(s.replaced, origin)
	if !isReplaced {
		refreshToken = client.RefreshToken
	}
	if refreshToken != "" { // The library's own refresh sends no scope.
		grant.EndpointParams = url.Values{"grant_type": {"refresh_token"}, "refresh_token": {refreshToken}}
	}
	issued, err := grant.Token(context.WithValue(ctx, oauth2.HTTPClient, s.web))
	if refusal, is := errors.AsType[*oauth2.RetrieveError](err); is { // Its text may have the whole body.
		err = fmt.Errorf("the token service has answered %d %s %s", refusal.Response.StatusCode, refusal.ErrorCode,
			refusal.ErrorDescription)
	}
	if err != nil {
		return nil, without(err, client.ClientSecret, refreshToken)
	}
	if refreshToken != "" && issued.RefreshToken != "" && issued.RefreshToken != refreshToken {
		s.replaced = origin + issued.RefreshToken
		if err := s.config.Save(s.replaced); err != nil {
			s.config.Logger.Warn("cannot save the mail server's new refresh token", "error", err)
		}
	}
	return issued, nil
}

// without takes secrets out of an error in which the other side may have repeated them.
func without(err error, secrets ...string) error {
	text := err.Error()
	for _, secret := range secrets {
		if secret != "" {
			text = strings.NewReplacer(secret, "[secret]", url.QueryEscape(secret), "[secret]").Replace(text)
		}
	}
	return fmt.Errorf("%.500s", text)
}

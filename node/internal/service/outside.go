package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/text/unicode/norm"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/mailer"
	"github.com/tenantry/tenantry/registry"
)

// Provider returns an app's provider with its secret, or nil if the app has none of that name.
// It also returns the app, which holds no secret, since it is passed on to actors.
func (s *Service) Provider(ctx context.Context, appName, name string) (*v1.App, *v1.Provider, error) {
	app, err := s.findApp(ctx, &record.FindApp{Name: appName})
	at := slices.IndexFunc(app.GetProviders(), func(provider *v1.Provider) bool { return provider.Name == name })
	if at < 0 {
		return app, nil, err
	}
	provider := proto.CloneOf(app.Providers[at])
	secret, err := actors.Read[*record.ProviderSecret](ctx, s.Actors, s.Layout.RegistryForApp(appName),
		&record.FindProviderSecret{App: appName, Provider: name})
	if secret.GetSealed() != "" {
		provider.ClientSecret, err = s.Keys.Unseal(secret.Sealed)
	}
	return app, provider, err
}

// takeProviderSecrets returns the secrets in a definition sealed, and blanks them, so that no actor ever sees one.
func (s *Service) takeProviderSecrets(app *v1.App) map[string]*record.ProviderSecret {
	sealed := map[string]*record.ProviderSecret{}
	for _, provider := range app.Providers {
		if secret := provider.ClientSecret; secret != "" {
			sealed[provider.Name], provider.ClientSecret = &record.ProviderSecret{
				App: app.Name, Provider: provider.Name, Sealed: s.Keys.Seal(secret),
				Fingerprint: s.Keys.Fingerprint("provider secret", secret),
			}, ""
		}
	}
	return sealed
}

// Identity is whom a provider has signed in.
type Identity struct {
	Subject string
	// Describe may have to ask the provider, so only a first sign-in calls it. Its error is passed on as it is.
	Describe func() (Description, error)
}

// Description is what a provider says of a person.
type Description struct {
	Address             string
	Verification        registry.Verification
	FirstName, LastName string
}

// outsideSignIn is one identity on its way to a login.
type outsideSignIn struct {
	*call
	app      *v1.App
	provider *v1.Provider
	describe func() (Description, error)
	identity []byte
	attempt  *record.SignInAttempt
}

// Each round that fails has lost a race with another sign-in, a rename or a destruction.
// One that finds its login still being created pauses, and these many pauses outlast the election of a leader.
const outsideRounds = 50

// SignInOutside finds, joins or creates the login of an identity, and returns a code for RedeemSignIn.
func (s *Service) SignInOutside(
	ctx context.Context, app *v1.App, provider *v1.Provider, attempt *record.SignInAttempt, said Identity,
) (code string, err error) {
	o := &outsideSignIn{
		&call{Service: s, caller: anonymous}, app, provider, sync.OnceValues(said.Describe),
		registry.IdentityOf(app.Name, provider.Issuer, said.Subject), attempt,
	}
	claim, err := o.askIdentity(ctx,
		&record.BeginOutsideSignIn{Identity: o.identity, NonceHash: rules.HashName(attempt.Nonce)})
	for round := 0; round < outsideRounds && code == "" && err == nil; round++ {
		if claim.ProfileId != 0 {
			code, err = o.admit(ctx, claim.ProfileId, "")
		}
		if code == "" && err == nil {
			claim, code, err = o.signInFirst(ctx, claim)
		}
	}
	if code == "" && err == nil {
		err = reason.Overloaded.Errorf("the login is changing at this moment: start again")
	}
	return code, err
}

// askIdentity gives each question a key of its own, so that it is safe to send again.
func (o *outsideSignIn) askIdentity(ctx context.Context, question proto.Message) (*record.Claim, error) {
	o.key = rand.Text()
	return ask[*record.Claim](ctx, o.Service, o.to(o.Layout.RegistryForIdentity(o.identity), question))
}

// admit returns no code if the login neither has the identity nor gains it by its address, or has just been
// reclaimed by it.
func (o *outsideSignIn) admit(ctx context.Context, profile uint64, address string) (string, error) {
	defer o.forgetLoginStatus(profile)
	if err := o.awaitReclaim(ctx, profile); err != nil {
		return "", err
	}
	secret := rand.Text()
	provider := &v1.Provider{Name: o.provider.Name, Issuer: o.provider.Issuer, Domains: o.provider.Domains}
	admitted, err := ask[*record.Reference](ctx, o.Service, actors.Call{
		To: o.registryOf(profile), Caller: anonymous, Facts: &record.Facts{Code: o.hashCode(secret)}, Repeatable: true,
		Body: &record.AdmitIdentity{
			ProfileId: profile, Identity: o.identity, Address: address, CodeChallenge: o.attempt.CodeChallenge,
			Provider: provider,
		},
	})
	if admitted.GetId() == 0 {
		return "", err
	}
	return registry.JoinCode(profile, secret), nil
}

// signInFirst returns the claim as it is afterwards, and no code if it has lost a race.
func (o *outsideSignIn) signInFirst(
	ctx context.Context, claim *record.Claim,
) (_ *record.Claim, code string, err error) {
	said, err := o.describe()
	if err != nil {
		return nil, "", err
	}
	address, err := o.vouchedAddress(said)
	if err != nil {
		return nil, "", err
	}
	profile, err := o.findOrCreate(ctx, address, said)
	if profile == 0 {
		return claim, "", err
	}
	claim, err = o.askIdentity(ctx, &record.ClaimIdentity{Identity: o.identity, From: claim.ProfileId, To: profile})
	if claim.GetProfileId() == profile {
		code, err = o.admit(ctx, profile, address)
	}
	return claim, code, err
}

func (o *outsideSignIn) vouchedAddress(said Description) (string, error) {
	typed, address := said.Address, said.Address
	// Normalising could turn it into somebody else's, as with the Kelvin sign for a K.
	if fields.NewLogin("email", &address) != nil || !rules.IsAddress(address) || !norm.NFC.IsNormalString(typed) ||
		mailer.CheckMailbox("email", typed) != nil {
		return "", reason.AddressNotVerified.Errorf("the provider has given no address that can be a login's name")
	}
	return address, registry.CheckVouching(o.provider, address, said.Verification)
}

// findOrCreate returns 0 if the login is still being created by another call.
func (o *outsideSignIn) findOrCreate(
	ctx context.Context, address string, said Description,
) (profile uint64, err error) {
	found, err := o.findLogin(ctx, o.app.Name, address)
	if err != nil || found.Person.GetProfileId() != 0 {
		return found.GetPerson().GetProfileId(), err
	}
	o.key = rand.Text()
	creation := o.toName(o.app.Name, address, &v1.CreateLoginRequest{
		App: o.app.Name, Login: address, Kind: v1.SubjectKind_SUBJECT_KIND_USER, Verified: true, Wait: true,
		FirstName: fields.Shorten(said.FirstName), LastName: fields.Shorten(said.LastName),
	})
	creation.Facts = &record.Facts{App: o.app}
	created, err := ask[*v1.CreateLoginResponse](ctx, o.Service, creation)
	if errors.Is(err, reason.LoginTaken) {
		time.Sleep(crowdedPause)
		return 0, nil
	}
	return created.GetLogin().GetWorkspaceId(), err
}

func redeemSignIn(ctx context.Context, c *call, request *v1.RedeemSignInRequest) (*v1.RedeemSignInResponse, error) {
	profile, code, err := c.parseCode(request.Code)
	if err != nil {
		return nil, err
	}
	challenge := sha256.Sum256([]byte(request.CodeVerifier))
	redemption := &record.RedeemCode{
		ProfileId: profile, CodeChallenge: base64.RawURLEncoding.EncodeToString(challenge[:]),
		UserAgent: c.cleanUserAgent(),
	}
	signed, err := c.askForSession(ctx, profile, request.Code, redemption, code, registry.ErrCode)
	return &v1.RedeemSignInResponse{
		Token: signed.GetToken(), ExpiresAt: signed.GetExpiresAt(), ProfileId: signed.GetProfileId(),
		RefreshToken: signed.GetRefreshToken(),
	}, err
}

func listIdentities(
	ctx context.Context, c *call, request *v1.ListIdentitiesRequest,
) (*v1.ListIdentitiesResponse, error) {
	question, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	return ask[*v1.ListIdentitiesResponse](ctx, c.Service, question)
}

func removeIdentity(
	ctx context.Context, c *call, request *v1.RemoveIdentityRequest,
) (*v1.RemoveIdentityResponse, error) {
	change, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	app, err := c.findApp(ctx, &record.FindApp{Name: cmp.Or(c.caller.App, request.App)})
	if err != nil {
		return nil, err
	}
	change.Facts = &record.Facts{App: app}
	return ask[*v1.RemoveIdentityResponse](ctx, c.Service, change)
}

package oidc

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	openid "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/registry"
)

// claims is no struct, since that would take a user's own attribute "Email" for the claim "email".
type claims map[string]json.RawMessage

func (c claims) text(name string) (text string) {
	_ = json.Unmarshal(c[name], &text) // What is no string counts as absent.
	return text
}

// has reports whether a claim is a text, number or boolean that reads as a value, or is a list with such an entry.
func (c claims) has(name, value string) bool {
	var entries []json.RawMessage
	if json.Unmarshal(c[name], &entries) != nil {
		entries = []json.RawMessage{c[name]}
	}
	return slices.ContainsFunc(entries, func(entry json.RawMessage) bool {
		var text string
		if json.Unmarshal(entry, &text) != nil {
			text = string(entry)
		}
		return text == value
	})
}

func (c claims) checkRequired(provider *v1.Provider) error {
	for _, name := range slices.Sorted(maps.Keys(provider.RequireClaims)) {
		if !c.has(name, provider.RequireClaims[name]) {
			return reason.CredentialsInvalid.Errorf(
				"your account at the provider lacks the claim %q that the app requires: use another account", name)
		}
	}
	return nil
}

func (c claims) flag(name string) registry.Verification {
	switch strings.ToLower(string(c[name])) {
	case "true", `"true"`:
		return registry.Verified
	case "", "null":
		return registry.Unstated
	}
	return registry.Unverified
}

// verificationOf goes by flags that speak only of the claim "email", and so say nothing of another address.
func (c claims) verificationOf(address string) registry.Verification {
	email, said := c.text("email"), c.flag("email_verified")
	// Entra ID's, which some tokens spell as a digit.
	if c.flag("xms_edov") == registry.Unverified && !c.has("xms_edov", "1") {
		said = registry.Unverified
	}
	if !strings.EqualFold(email, address) && (email != "" || said == registry.Verified) {
		return registry.Unstated
	}
	return said
}

func (c claims) description(provider *v1.Provider) service.Description {
	address := c.text(cmp.Or(provider.AddressClaim, "email"))
	return service.Description{
		Address: address, Verification: c.verificationOf(address), FirstName: c.text("given_name"),
		LastName: c.text("family_name"),
	}
}

func verify(
	ctx context.Context, provider *v1.Provider, found *discovery, nonce string, tokens *oauth2.Token,
) (said claims, err error) {
	signed, _ := tokens.Extra("id_token").(string)
	token, err := found.provider.Verifier(&openid.Config{ClientID: provider.ClientId}).Verify(ctx, signed)
	if err == nil {
		err = token.Claims(&said)
	}
	switch party := said.text("azp"); {
	case err != nil:
		return nil, fmt.Errorf("the ID token is not valid: %w", err)
	case subtle.ConstantTimeCompare([]byte(said.text("nonce")), []byte(nonce)) != 1:
		return nil, errors.New("the ID token has another sign-in's nonce")
	case party != provider.ClientId && (party != "" || len(token.Audience) > 1):
		return nil, errors.New("the ID token was issued to another client")
	case said.text("sub") == "":
		return nil, errors.New("the ID token has no subject")
	}
	return said, nil
}

// describe also asks userinfo if the ID token is silent on verification, since silence can count as proof.
func describe(
	ctx context.Context, provider *v1.Provider, found *discovery, tokens *oauth2.Token, inToken claims,
) (none service.Description, err error) {
	first := inToken.description(provider)
	if (first.Address != "" && first.Verification != registry.Unstated) || found.provider.UserInfoEndpoint() == "" {
		return first, nil
	}
	var inUserInfo claims
	info, err := found.provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	switch status := libtext.UserInfoStatus(err); {
	case status == http.StatusUnauthorized || status == http.StatusForbidden: // It is not for this client.
		return first, nil
	case status != 0: // The error would quote the whole answer.
		return none, &Fault{IsOutage: true, cause: fmt.Errorf("userinfo has failed with status %d", status)}
	case err != nil || info.Claims(&inUserInfo) != nil:
		return none, &Fault{IsOutage: true, cause: errors.New("userinfo has given no answer that can be read")}
	case inUserInfo.text("sub") != inToken.text("sub"):
		return none, &Fault{cause: errors.New("userinfo is about another subject")}
	}
	both := maps.Clone(inToken)
	for name, value := range inUserInfo {
		if string(value) != "null" && string(value) != `""` {
			both[name] = value
		}
	}
	if inUserInfo.text("email") != "" && inToken.text("email") != "" && both.text("email") != inToken.text("email") {
		both["email_verified"] = inUserInfo["email_verified"] // The token's is about another address.
	}
	said := both.description(provider)
	if inToken.verificationOf(said.Address) == registry.Unverified {
		said.Verification = registry.Unverified
	}
	return said, nil
}

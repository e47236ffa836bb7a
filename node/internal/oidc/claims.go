package oidc

import (
	"cmp"
	"context"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	openid "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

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

func (c claims) description() service.Description {
	said := service.Description{Address: c.text("email"), FirstName: c.text("given_name"), LastName: c.text("family_name")}
	switch strings.ToLower(string(c["email_verified"])) {
	case "true", `"true"`:
		said.Verification = registry.Verified
	case "", "null":
		said.Verification = registry.Unstated
	default:
		said.Verification = registry.Unverified
	}
	return said
}

func verify(ctx context.Context, provider *v1.Provider, found *discovery, nonce string, tokens *oauth2.Token) (said claims, err error) {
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
func describe(ctx context.Context, found *discovery, tokens *oauth2.Token, inToken claims) (none service.Description, err error) {
	first := inToken.description()
	if (first.Address != "" && first.Verification != registry.Unstated) || found.provider.UserInfoEndpoint() == "" {
		return first, nil
	}
	var inUserInfo claims
	info, err := found.provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	switch {
	case err != nil || info.Claims(&inUserInfo) != nil: // The error would quote the whole answer.
		return none, &Fault{IsOutage: true, cause: errors.New("userinfo has failed")}
	case inUserInfo.text("sub") != inToken.text("sub"):
		return none, &Fault{cause: errors.New("userinfo is about another subject")}
	}
	said := inUserInfo.description()
	if first.Verification == registry.Unverified {
		said.Verification = registry.Unverified
	}
	said.Address = cmp.Or(said.Address, first.Address)
	said.FirstName, said.LastName = cmp.Or(said.FirstName, first.FirstName), cmp.Or(said.LastName, first.LastName)
	return said, nil
}

package service

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

func createLogin(ctx context.Context, c *call, request *v1.CreateLoginRequest) (*v1.CreateLoginResponse, error) {
	facts := new(record.Facts)
	imported, err := c.takeImportedHash(&request.PasswordHash)
	if err != nil {
		return nil, err
	}
	if request.PreferredWorkspaceId != 0 {
		facts.Objection, err = c.checkSponsor(ctx, request)
		if err != nil {
			return nil, err
		}
	}
	facts.App, err = c.findApp(ctx, &record.FindApp{Name: request.App})
	if err != nil {
		return nil, cmp.Or(rules.ErrorOf(facts.Objection), err)
	}
	if c.caller.App != request.App {
		c.forgetCaller()
	}
	if !c.caller.IsSystem && facts.App.VerifyAddresses {
		facts.Code = c.newCode(request.Login)
	}
	if facts.Objection == nil && rules.TrustsAddresses(facts.App) {
		facts.Objection = rules.RefusalOf(c.badMailbox)
	}
	creation := c.toName(request.App, request.Login, request)
	if password := request.Password; password != "" && !c.caller.IsSystem {
		request.Password = ""
		if first, err := replayWithPassword[*v1.CreateLoginResponse](ctx, c, request.App, request.Login,
			creation); first != nil || err != nil {
			return first, err
		}
		if registry.CheckSignUp(facts.App, c.caller) == nil { // Or the rule will refuse, and needs no hash for that.
			request.Password = password
		}
	}
	facts.PasswordHash, err = c.takePassword(ctx, &request.Password)
	if err != nil {
		return nil, err
	}
	facts.PasswordHash, creation.Facts = cmp.Or(imported, facts.PasswordHash), facts
	return ask[*v1.CreateLoginResponse](ctx, c.Service, creation)
}

// checkSponsor asks a new login's preferred workspace whether the caller may bring it in, and fills in that workspace's
// app.
func (c *call) checkSponsor(ctx context.Context, request *v1.CreateLoginRequest) (*record.Refusal, error) {
	if c.caller.Person == nil {
		return nil, ErrNoToken
	}
	app, err := c.appOf(ctx, request.PreferredWorkspaceId)
	if err != nil {
		return nil, err
	}
	request.App = cmp.Or(request.App, app)
	if request.App != app && !c.caller.IsSystem {
		return nil, rules.ErrNoWorkspace
	}
	return c.consult(ctx, c.caller, request.PreferredWorkspaceId, &record.MayEnrol{App: request.App})
}

func getLogin(ctx context.Context, c *call, request *v1.GetLoginRequest) (*v1.GetLoginResponse, error) {
	question, err := c.toOwnOrNamed(ctx, request.App, request.Login, request)
	if err != nil {
		return nil, err
	}
	return ask[*v1.GetLoginResponse](ctx, c.Service, question)
}

// listLogins merges a page from every registry. The merged page ends no later than any of theirs, so nothing is
// skipped.
func listLogins(ctx context.Context, c *call, request *v1.ListLoginsRequest) (*v1.ListLoginsResponse, error) {
	if _, err := c.platformOf(ctx, request.App); err != nil {
		return nil, err
	}
	var logins []*v1.Login
	more := false
	for _, id := range c.Layout.Registries() {
		share, err := actors.Read[*v1.ListLoginsResponse](ctx, c.Actors, id, request)
		if err != nil {
			return nil, err
		}
		logins, more = append(logins, share.Logins...), more || share.NextPageToken != ""
	}
	slices.SortFunc(logins, func(a, b *v1.Login) int { return strings.Compare(a.Name, b.Name) })
	keyOf := func(login *v1.Login) rules.Key { return registry.AccountKey(login.App, login.Name) }
	page, next, err := rules.Page(c.Format(), request, sortedList(logins, keyOf))
	if next == "" && more {
		next = rules.PageToken(c.Format(), request, keyOf(page[len(page)-1]))
	}
	return &v1.ListLoginsResponse{Logins: page, NextPageToken: next}, err
}

// sortedList returns records that are in key order as a list for rules.Page.
func sortedList[M any](records []M, keyOf func(M) rules.Key) func(after rules.Key) iter.Seq2[rules.Key, M] {
	return func(after rules.Key) iter.Seq2[rules.Key, M] {
		return func(yield func(rules.Key, M) bool) {
			for _, next := range records {
				if key := keyOf(next); key > after && !yield(key, next) {
					return
				}
			}
		}
	}
}

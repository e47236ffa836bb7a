package fields

import (
	"cmp"
	"strings"
	"unicode"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Clean checks a request, normalises it in place and fills in the defaults that need no look-up.
func Clean(request proto.Message, caller *record.Caller) error {
	if check, is := request.(*v1.CheckAccessRequest); is {
		check.WorkspaceId = cmp.Or(check.WorkspaceId, caller.ApiKey.GetWorkspaceId())
	}
	c := cleaner{caller}
	err := cmp.Or(workspaceID(request), c.registryRequest(request), c.workspaceRequest(request),
		c.accessRequest(request),
		itemRequest(request), c.adminRequest(request))
	if list, is := request.(rules.PageRequest); is && err == nil { // A token fits the fields in their normal form.
		return page(list)
	}
	return err
}

type cleaner struct{ caller *record.Caller }

func page(request rules.PageRequest) error {
	if request.GetPageSize() < 0 {
		return Field("pageSize").Invalid("must not be negative")
	}
	switch request.(type) {
	case *v1.QueryItemsRequest, *v1.ListItemsRequest:
		if rules.IsSealed(request.GetPageToken()) {
			return nil // Only the rule can open it.
		}
	}
	if in, is := request.(interface{ GetWorkspaceId() uint64 }); is && in.GetWorkspaceId() == 0 {
		return nil // The rule checks the token, once the preferred workspace is known.
	}
	_, err := rules.PageStart(request)
	return err
}

// prefix keeps a space at the end, which may be what tells two names apart.
func prefix(text *string) error {
	if err := short("prefix", *text); err != nil {
		return err
	}
	*text = rules.Fold(strings.TrimLeftFunc(*text, unicode.IsSpace))
	return nil
}

// workspaceID requires the field in every request that has it, unless 0 has a meaning there.
func workspaceID(request proto.Message) error {
	switch r := request.(type) {
	case *v1.CreateItemRequest, *v1.GetItemRequest, *v1.UpdateItemRequest, *v1.DeleteItemRequest, *v1.ListItemsRequest,
		*v1.ListEventsRequest, *v1.WatchEventsRequest, *v1.SetPreferredWorkspaceRequest, *v1.ChangeItemsRequest,
		*v1.ExecuteRequest, *v1.QueryItemsRequest, *v1.CountItemsRequest:
	case interface{ GetWorkspaceId() uint64 }:
		return required("workspaceId", r.GetWorkspaceId())
	}
	return nil
}

// app fills in the token's app, else the default one.
func (c cleaner) app(field Field, text *string) error {
	*text = cmp.Or(*text, c.caller.App, record.DefaultApp)
	return app(field, text)
}

// profile fills in the caller's profile.
func (c cleaner) profile(field Field, id *uint64) error {
	*id = cmp.Or(*id, c.caller.Person.GetProfileId())
	if *id == 0 {
		return field.Invalid("is required, since System has no profile")
	}
	return nil
}

func (c cleaner) workspaceRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.CreateWorkspaceRequest:
		r.Kind = cmp.Or(r.Kind, record.KindWorkspace)
		return cmp.Or(name("name", &r.Name), name("kind", &r.Kind), Data("initData", r.InitData),
			optional(app, "app", &r.App),
			optional(name, "templateName", &r.TemplateName), templateParams(r.TemplateParams), c.root(&r.Root))
	case *v1.GetChildWorkspaceRequest:
		return cmp.Or(c.profile("parentId", &r.ParentId), name("name", &r.Name))
	case *v1.ListChildWorkspacesRequest:
		return c.profile("parentId", &r.ParentId)
	case *v1.ListJoinedWorkspacesRequest:
		return c.profile("profileId", &r.ProfileId)
	case *v1.DestroyWorkspaceRequest:
		if r.Anonymize && !c.caller.IsSystem {
			return reason.SystemOnly.Errorf("only System may anonymize: ask the operator, or leave anonymize out")
		}
	case *v1.RenameWorkspaceRequest:
		return name("name", &r.Name)
	case *v1.TransferRootRequest:
		return login("login", &r.Login)
	case *v1.ListWorkspacesRequest:
		if _, known := v1.WorkspaceStatus_name[int32(r.Status)]; !known {
			return Field("status").Invalid("is not a status that a workspace can have")
		}
		return cmp.Or(c.app("app", &r.App), prefix(&r.Prefix), optional(name, "kind", &r.Kind))
	case *v1.ImportWorkspaceRequest:
		if r.Abandon && (r.ImportToken == "" || len(r.Lines) > 0 || r.IsLast) {
			return Field("abandon").Invalid("needs the last answer's importToken, and neither lines nor isLast")
		}
		if r.ImportToken == "" {
			return cmp.Or(c.root(&r.Root), optional(name, "name", &r.Name), optional(app, "app", &r.App))
		}
	case *v1.CreateZoneRequest:
		return cmp.Or(name("name", &r.Name), c.app("app", &r.App))
	case *v1.SetPreferredWorkspaceRequest:
		return c.profile("profileId", &r.ProfileId)
	case *v1.GetPreferredWorkspaceRequest:
		return c.profile("profileId", &r.ProfileId)
	case *v1.PlugWorkspaceRequest:
		return optional(login, "root", &r.Root)
	case *v1.RegenerateWorkspaceRequest:
		return cmp.Or(Data("initData", r.InitData), optional(name, "templateName", cmp.Or(r.TemplateName, new(string))),
			templateParams(r.TemplateParams))
	case *v1.UpdateWorkspaceRequest:
		if r.Data == nil {
			return Field("data").Invalid("is required: it replaces the whole data document")
		}
		return Data("data", r.Data)
	}
	return nil
}

func (c cleaner) root(text *string) error {
	if *text == "" && c.caller.IsSystem {
		return ErrNoRoot
	}
	return optional(login, "root", text)
}

// ErrNoRoot is the refusal for System when it would become a root.
var ErrNoRoot = Field("root").Invalid("is required, since System cannot be a workspace's root: name a login")

func templateParams(params map[string]string) error {
	size := 0
	for key, value := range params {
		size += len(key) + len(value)
	}
	if size > MaxDataBytes {
		return reason.TooLarge.Errorf("templateParams takes %d bytes, and the limit is %d (64 KiB)", size, MaxDataBytes)
	}
	return nil
}

func (c cleaner) adminRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.GetAppRequest:
		return c.app("name", &r.Name)
	case *v1.RemoveNodeRequest:
		return name("nodeId", &r.NodeId)
	case *v1.RotateKeysRequest:
		if !r.SigningKey && (!r.SystemToken || r.EndTokens) {
			return Field("signingKey").Invalid("must be set, unless only systemToken is")
		}
	case *v1.PutAppRequest:
		return Definition(r.App)
	case *v1.ListCommandsRequest:
		return c.app("app", &r.App)
	case JobRequest:
		return job(r)
	case *v1.PutWebhookRequest:
		return cmp.Or(c.app("app", &r.App), webhook(r.Webhook), optional(webhookSecret, "secret", &r.Secret))
	case *v1.ListWebhooksRequest:
		return c.app("app", &r.App)
	case *v1.DeleteWebhookRequest:
		return cmp.Or(c.app("app", &r.App), app("name", &r.Name))
	case *v1.SkipWebhookEventRequest:
		return cmp.Or(c.app("app", &r.App), app("name", &r.Name), required("revision", r.Revision))
	}
	return nil
}

package cost_test

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// knownText returns a value that means something in the world, going by the field's name. "" leaves the field out.
func (g *generator) knownText(field protoreflect.FieldDescriptor) string {
	switch name := string(field.Name()); {
	case name == "app":
		return app
	case name == "login" && g.method.Name() == "CreateLogin":
		return g.fresh()
	case name == "login" && g.method.Name() == "SignIn":
		return rootLogin
	case name == "login" && slices.Contains([]protoreflect.Name{"AddMember", "CreateInvite"}, g.method.Name()):
		return outsider(g.IntN(outsiders))
	case name == "login":
		return pick(g.Rand, member(g.IntN(members)), member(g.IntN(2*busyMembers)), outsider(g.IntN(outsiders)))
	case name == "root":
		return g.login
	case name == "group":
		return group(g.IntN(pick(g.Rand, busyGroups, groups)))
	case name == "groups":
		return pick(g.Rand, g.world.groups...)
	case strings.HasSuffix(name, "password"):
		return password
	case name == "code":
		return g.world.inviteAnew()
	case name == "kind":
		g.kind = pick(g.Rand, g.world.app.Kinds...).Name
		return g.kind
	case name == "template_name":
		return g.templateName()
	case name == "page_token":
		return g.pageToken()
	case name == "name":
		return g.name(field.Parent().Name())
	}
	return fmt.Sprint("text ", g.IntN(3))
}

func (g *generator) fresh() string { return fmt.Sprint("n", g.Uint32()) }

func (g *generator) name(of protoreflect.Name) string {
	switch of {
	case "App", "GetAppRequest":
		return app
	case "Kind":
		g.kind = pick(g.Rand, familyNames...) + " " + g.fresh()
		return g.kind
	case "TemplateGroup", "TemplateItem":
		return g.fresh() + "${p}"
	case "DeleteGroupRequest":
		return pick(g.Rand, g.world.groups...)
	case "GetChildWorkspaceRequest":
		return filledName
	}
	return g.fresh()
}

func (g *generator) templateName() string {
	for _, kind := range g.world.app.Kinds {
		if kind.Name == g.kind && len(kind.Templates) > 0 && !g.oneIn(4) {
			return pick(g.Rand, kind.Templates...).Name
		}
	}
	return ""
}

// emptyPage is a list method's request, as far as making a token for it needs one.
type emptyPage struct{ *dynamicpb.Message }

func (emptyPage) GetPageSize() int32   { return 0 }
func (emptyPage) GetPageToken() string { return "" }

// pageToken also forges tokens, since their checksum is no secret.
func (g *generator) pageToken() string {
	if g.oneIn(4) {
		after := rules.Key(repeat(g.size()/2, pick(g.Rand, "\x00", "\x01", "\xff")))
		g.shapes = append(g.shapes, fmt.Sprintf("page_token: forged, %d bytes", len(after)))
		return rules.PageToken(record.NewestFormat, emptyPage{dynamicpb.NewMessage(g.method.Input())}, after)
	}
	return pick(g.Rand, "", g.world.pageTokens[g.method.Name()])
}

// knownNumber is like knownText. 0 leaves the field out.
func (g *generator) knownNumber(field protoreflect.FieldDescriptor) uint64 {
	switch field.Name() {
	case "workspace_id":
		return g.workspace()
	case "parent_id", "profile_id", "preferred_workspace_id":
		return pick(g.Rand, 0, 0, g.world.filled)
	case "item_id":
		return g.Uint64N(items)
	case "invite_id":
		return 1 + g.Uint64N(invites)
	case "after_revision":
		return g.Uint64N(invites + 4*members)
	case "page_size":
		return pick[uint64](g.Rand, 0, 1, 1000, 1000)
	case "level":
		return pick[uint64](g.Rand, 16, 64, 112, 127)
	}
	return 0
}

func (g *generator) workspace() uint64 {
	w, name := g.world, g.method.Name()
	suits := func(*v1.ChildWorkspace) bool { return true }
	switch {
	case name == "UpdateWorkspace" || name == "RegenerateWorkspace":
		suits = func(child *v1.ChildWorkspace) bool {
			isDeclared := slices.ContainsFunc(w.app.Kinds, func(kind *v1.Kind) bool { return kind.Name == child.Kind })
			return isDeclared && (child.Error == "") == (name == "UpdateWorkspace")
		}
	case !slices.Contains(endings, name) && name != "PlugWorkspace" && !g.oneIn(12):
		return w.filled
	}
	child := pick(g.Rand, w.children...)
	for tries := 0; tries < 100 && !suits(child); tries++ {
		child = pick(g.Rand, w.children...)
	}
	g.kind = child.Kind
	return child.WorkspaceId
}

// takesData reports whether a message has JSON data in it, at any depth.
func takesData(message protoreflect.MessageDescriptor) bool {
	for i := range message.Fields().Len() {
		inner := message.Fields().Get(i).Message()
		if inner != nil && (inner.FullName() == "google.protobuf.Struct" || takesData(inner)) {
			return true
		}
	}
	return false
}

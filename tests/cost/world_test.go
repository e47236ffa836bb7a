package cost_test

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// What the filled workspace has.
const (
	members = 260 // More than a flow tells in one step.
	groups  = 100
	invites = 1000
	items   = 40
	// So many members are in every group, and so many groups have all the grants that they may.
	busyMembers, busyGroups = 3, 3
)

const (
	app, filledName       = "shop", "Filled"
	rootLogin, adminLogin = "root", "admin"
	password              = rig.Password
	// adminLevel is enough to manage access, and so low that every change is checked against everyone it affects.
	adminLevel = 112
	// outsiders are logins that are no members.
	outsiders = 30
)

func member(i int) string   { return fmt.Sprint("member", i) }
func outsider(i int) string { return fmt.Sprint("outsider", i) }
func group(i int) string    { return fmt.Sprint("g", i) }

// world is a node with one well filled workspace, and what requests can refer to.
type world struct {
	*rig.Node
	t           *testing.T
	root, admin *rig.User
	invitee     *rig.User
	systemToken string
	filled      uint64
	traffic

	app        *v1.App
	children   []*v1.ChildWorkspace
	groups     []string
	pageTokens map[protoreflect.Name]string
}

func startWorld(t *testing.T) *world {
	w := &world{Node: rig.Prepare(t), t: t, pageTokens: map[protoreflect.Name]string{}}
	w.Tuning.WrapDelivery = w.count
	w.systemToken = w.Start().SystemToken()
	w.app = rig.Call(w.System.PutApp(t.Context(), &v1.PutAppRequest{App: &v1.App{Name: app}})).OK(t).App
	w.root, w.admin, w.invitee = w.UserOf(app, rootLogin), w.UserOf(app, adminLogin), w.UserOf(app, "invitee")
	w.filled = w.root.Workspace(filledName)
	w.appointAdmin()
	w.Settle()
	return w
}

// caller is who makes a call.
type caller string

const nobody, root, admin, invitee, system caller = "nobody", "root", "admin", "invitee", "System"

func (w *world) tokenOf(who caller) string {
	return map[caller]string{
		root: w.root.Bearer, admin: w.admin.Bearer, invitee: w.invitee.Bearer, system: w.systemToken,
	}[who]
}

package features_test

import (
	"cmp"
	"encoding/json"
	"strings"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

// deed returns the call that a sentence stands for. said[0] is who acts, and the rest fills the sentence's gaps.
type deed func(w *world, said []string) (method string, request object)

// in is a deed whose gaps are the named fields, in order.
func in(method string, names ...string) deed {
	return func(_ *world, said []string) (string, object) {
		request := object{}
		for i, name := range names {
			request[name] = said[i+1]
		}
		return method, request
	}
}

// with adds to a deed's request.
func (d deed) with(more func(w *world, said []string, request object)) deed {
	return func(w *world, said []string) (string, object) {
		method, request := d(w, said)
		more(w, said, request)
		return method, request
	}
}

func waiting(_ *world, _ []string, request object) { request["wait"] = true }
func inApp(w *world, _ []string, request object)   { request["app"] = w.app }

const (
	place = "workspaceId"
	terms = ` as (\w+)(?: for (-?\d+) hours?)?`
	// grantee takes five gaps: a login, a group, all members, the platform administrators, and last the reason.
	grantee = `(?:<login>|the group <text>|(all members)|(the platform administrators))`
	because = `(?: because <text>)?`
	input   = `(?: with the data (\{.*\}))?(?: from the template <text>)?(?: for the owner <text>)?`
)

func (w *world) inHours(hours string) any {
	if hours == "" {
		return nil
	}
	return w.clock.Now().Add(time.Duration(number(hours)) * time.Hour)
}

func roleOf(word string) string { return "ROLE_" + strings.ToUpper(strings.TrimSuffix(word, "er")) }

func onTerms(w *world, said []string, request object) {
	request["role"], request["expiresAt"] = roleOf(said[3]), w.inHours(said[4])
}

func grantTo(gaps []string, why string) object {
	for i, field := range []string{"login", "group"} {
		if gaps[i] != "" {
			return object{field: gaps[i], "reason": why}
		}
	}
	return object{map[bool]string{true: "allMembers", false: "platformAdmins"}[gaps[2] != ""]: true, "reason": why}
}

func granting(deny bool) deed {
	return func(_ *world, said []string) (string, object) {
		grant := grantTo(said[1:5], said[7])
		grant["level"], grant["deny"] = number(said[5]), deny
		return "SetGrant", object{place: said[6], "grant": grant}
	}
}

func startingWith(gaps []string, request object) {
	request["initData"], request["wait"] = json.RawMessage(cmp.Or(gaps[0], "null")), true
	if gaps[1] != "" {
		request["templateName"] = gaps[1]
	}
	if gaps[2] != "" {
		request["templateParams"] = object{"owner": gaps[2]}
	}
}

func onItem(w *world, said []string, request object) {
	delete(request, "item")
	request["itemId"] = cmp.Or(w.ids["item "+said[1]], "999")
}

func answering(method string) deed {
	return func(w *world, said []string) (string, object) {
		return method, object{place: said[1], "code": cmp.Or(w.codes[said[3]+cmp.Or(said[2], said[0])], "GUESS")}
	}
}

func codeOfLogin(w *world, said []string, request object) { request["code"] = w.codes[said[1]] }

func password(_ *world, _ []string, request object) {
	request["password"] = cmp.Or(request.text("password"), rig.Password)
}

var deeds = map[sentence]deed{
	`sign up as <login>(?: with the password <text>)?`: in("CreateLogin", "login", "password").with(inApp).
		with(waiting).with(password),
	`sign up as <login>, named <text> <text>`: in("CreateLogin", "login", "firstName", "lastName").with(inApp).
		with(waiting).with(password),
	`create the (login|device) <login> without a password`: func(w *world, said []string) (string, object) {
		return "CreateLogin", object{
			"app": w.app, "login": said[2], "wait": true, "kind": map[string]int{"login": 1, "device": 2}[said[1]],
		}
	},
	`create the login <login> preferring <place>`: in("CreateLogin", "login", "preferredWorkspaceId").
		with(waiting).with(password),
	`sign in as <login>(?: with the password <text>)?`: in("SignIn", "login", "password").with(inApp).with(password),
	`sign in to the app <text> as <login>`:             in("SignIn", "app", "login").with(password),
	`issue a token for <login>`:                        in("IssueToken", "login").with(inApp),
	`refresh the token`:                                in("RefreshToken"),
	`sign out`:                                         in("SignOut"),
	`change the password from <text> to <text>`:        in("ChangePassword", "oldPassword", "newPassword"),
	`set the password of <login> to <text>`:            in("SetPassword", "login", "password").with(inApp),
	`start a session as <login>`: in("SignIn", "login").with(inApp).with(password).
		with(func(_ *world, _ []string, r object) { r["remember"] = true }),
	`refresh the session(?: with the (earlier ))?(?:refresh token)?`: func(w *world, said []string) (string, object) {
		return "RefreshSession", object{"refreshToken": w.codes[said[1]+"refresh token"]}
	},
	`list their sessions`:                  in("ListSessions"),
	`end their session (\d+)`:              in("EndSession", "sessionId"),
	`list their identities`:                in("ListIdentities"),
	`remove their identity (\d+)`:          in("RemoveIdentity", "identityId"),
	`ask to verify <login>`:                in("SendVerification", "login").with(inApp),
	`ask to reset the password of <login>`: in("SendPasswordReset", "login").with(inApp),
	`use the code of <login> to verify the address(?: ` +
		`with the password <text>)?`: in("VerifyAddress", "code", "password").with(codeOfLogin),
	`use the code of <login> to set the password <text>`: in("ResetPassword", "code",
		"password").with(codeOfLogin),
	`rename the login <login> to <login>`: in("RenameLogin", "login",
		"newLogin").with(inApp).with(waiting).with(password),
	`rename <place> to <login>`: in("RenameWorkspace", place, "name").
		with(waiting),
	`transfer <place> to <login>`: in("TransferRoot", place, "login").
		with(waiting),
	`remove <login> from <place> and all below it`: in("RemoveMember", "login", place).
		with(func(_ *world, _ []string, r object) { r["recursive"] = true }),
	`list their invites`:                          in("ListMyInvites"),
	`accept the invite to <place> without a code`: in("AcceptInvite", place),
	`search for workspaces named <text>`: in("ListWorkspaces",
		"prefix").with(inApp),
	`read the login <login>`: in("GetLogin", "login").with(inApp),
	`read the app`: func(
		w *world, _ []string,
	) (string, object) {
		return "GetApp", object{"name": w.app}
	},
	`read the unnamed app`: in("GetApp"),
	`declare a kind with the schema (\{.*\})`: func(w *world, said []string) (string, object) {
		return "PutApp", object{
			"app": object{"name": w.app, "kinds": []object{{"name": "a.Kind", "schema": json.RawMessage(said[1])}}},
		}
	},

	`create the workspace <login>(?: in <place>)?(?: of the kind <text>)?(?: for the root <login>)?` +
		input: in("CreateWorkspace", "name", "parentId", "kind", "root").
		with(func(w *world, said []string, request object) {
			startingWith(said[5:], request)
			if said[2] == "0" {
				inApp(w, said, request)
			}
		}),
	`start creating the workspace <login>(?: in <place>)?`: in("CreateWorkspace", "name", "parentId"),
	`wait for the workspace <login>(?: in <place>)?`:       in("GetChildWorkspace", "name", "parentId").with(waiting),
	`regenerate <place>` + input: in("RegenerateWorkspace", place).
		with(func(_ *world, said []string, request object) { startingWith(said[2:], request) }),
	`read <place>`:    in("GetWorkspace", place),
	`inspect <place>`: in("InspectActor", place),
	`set the data of <place> to (\{.*\})`: func(_ *world, said []string) (string, object) {
		return "UpdateWorkspace", object{place: said[1], "data": json.RawMessage(said[2])}
	},
	`deactivate <place>( and all below it)?`: in("DeactivateWorkspace", place).with(waiting).
		with(func(_ *world, said []string, r object) { r["recursive"] = said[2] != "" }),
	`start deactivating <place>`: in("DeactivateWorkspace", place),
	`reactivate <place>`:         in("ReactivateWorkspace", place).with(waiting),
	`destroy <place>( by force)?`: in("DestroyWorkspace", place).with(waiting).
		with(func(_ *world, said []string, r object) { r["force"] = said[2] != "" }),
	`create the zone <login>`:                in("CreateZone", "name").with(inApp).with(waiting),
	`plug <place>(?: for the root <login>)?`: in("PlugWorkspace", place, "root"),
	`unplug <place>`:                         in("UnplugWorkspace", place),
	`prefer (?:<place>|nothing)`:             in("SetPreferredWorkspace", place),
	`make <place> prefer <place>`:            in("SetPreferredWorkspace", "profileId", place),

	`add <login> to <place>` + terms:    in("AddMember", "login", place).with(onTerms),
	`update <login> in <place>` + terms: in("UpdateMember", "login", place).with(onTerms),
	`remove <login> from <place>`:       in("RemoveMember", "login", place),
	`leave <place>`:                     in("LeaveWorkspace", place),
	`list the (members|groups|grants|invites|items|events|children) of <place>`: func(
		_ *world, said []string,
	) (string, object) {
		return lists[said[1]].method, object{lists[said[1]].of: said[2]}
	},
	`create the group <text> in <place>`:                        in("CreateGroup", "name", place),
	`delete the group <text> in <place>`:                        in("DeleteGroup", "name", place),
	`put <login> in the group <text> in <place>`:                in("AddGroupMember", "login", "group", place),
	`take <login> out of the group <text> in <place>`:           in("RemoveGroupMember", "login", "group", place),
	`grant ` + grantee + ` level (-?\d+) in <place>` + because:  granting(false),
	`limit ` + grantee + ` to level (\d+) in <place>` + because: granting(true),
	`remove the (?:grant to|limit on) ` + grantee + ` in <place>` +
		because: func(_ *world, said []string) (string, object) {
		return "RemoveGrant", object{place: said[5], "grant": grantTo(said[1:5], said[6])}
	},
	`check (?:<login>|their own level) in <place>`: in("CheckAccess", "login", place),

	`invite <login> to <place>` + terms + `(?: into the group <text>)?(?:, open for (\d+) hours?)?`: in("CreateInvite",
		"login", place).
		with(func(w *world, said []string, request object) {
			request["role"], request["guestExpiresAt"], request["expiresAt"] = roleOf(said[3]), w.inHours(said[4]),
				w.inHours(said[6])
			request["groups"] = strings.Fields(said[5])
		}),
	`accept the invite to <place>(?: with (?:(\w+)'s|the (earlier ))\s?code)?`:  answering("AcceptInvite"),
	`decline the invite to <place>(?: with (?:(\w+)'s|the (earlier ))\s?code)?`: answering("DeclineInvite"),
	`cancel the invite of <login> to <place>`: func(w *world, said []string) (string, object) {
		return "CancelInvite", object{place: said[2], "inviteId": w.ids["invite "+said[1]]}
	},

	`create the item <text>(?: in <place>)?(?: described as <text>)?(?: ` +
		`with the data (\{.*\}))?`: in("CreateItem", "name", place, "description").
		with(func(_ *world, said []string, request object) {
			request["data"] = json.RawMessage(cmp.Or(said[4], "null"))
		}),
	`file <text> under <text> in <place> with the data (\{.*\})`: in("CreateItem", "name", "collection", place).
		with(func(_ *world, said []string, request object) { request["data"] = json.RawMessage(said[4]) }),
	`ask <place> for the <text> whose (\w+) is <text>, by (\w+)`: in("QueryItems", place, "collection").
		with(func(_ *world, said []string, request object) {
			request["where"], request["orderBy"] = []object{{"field": said[3], "equals": said[4]}}, said[5:]
		}),
	`read the item <text>(?: in <place>)?`: in("GetItem", "item", place).with(onItem),
	`rename the item <text> in <place> to <text>`: in("UpdateItem", "item", place,
		"name").with(onItem),
	`rename the item <text> in <place> to <text> at revision (\d+)`: in("UpdateItem", "item", place, "name",
		"expectedRevision").with(onItem),
	`delete the item <text> in <place>`: in("DeleteItem", "item", place).with(onItem),
	`delete the item <text> in <place> at revision (\d+)`: in("DeleteItem", "item", place,
		"expectedRevision").with(onItem),
	`read the history of the item <text> in <place>`: in("ListEvents", "item", place).with(onItem),
	`open a watch on <place>`:                        in("WatchEvents", place),
}

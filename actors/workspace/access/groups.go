package access

import (
	"cmp"
	"iter"
	"slices"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (w *Workspace) groupID(name string) (uint64, error) {
	if named := rules.GroupsByName.Get(w.Tx, rules.Name(name)); named != nil {
		return named.Id, nil
	}
	return 0, reason.GroupNotFound.Errorf("this workspace has no group %q", name)
}

// existing leaves out the groups that have been deleted.
func (w *Workspace) existing(ids []uint64) []uint64 {
	return slices.DeleteFunc(ids, func(id uint64) bool { return !rules.Groups.Has(w.Tx, rules.Number(id)) })
}

func (w *Workspace) groupNames(ids []uint64) (names []string) {
	for _, id := range ids {
		if group := rules.Groups.Get(w.Tx, rules.Number(id)); group != nil {
			names = append(names, group.Name)
		}
	}
	slices.Sort(names)
	return names
}

// membersOf lists a group's current members by profile id.
func (w *Workspace) membersOf(group uint64) func(after rules.Key) iter.Seq2[rules.Key, *record.Member] {
	return func(after rules.Key) iter.Seq2[rules.Key, *record.Member] {
		return func(yield func(rules.Key, *record.Member) bool) {
			for key := range rules.GroupMembers.Scan(w.Tx, rules.Number(group), rules.Number(group)+after) {
				if member := w.Member(key.LastNumber()); member != nil &&
					!yield(rules.Number(key.LastNumber()), member) {
					return
				}
			}
		}
	}
}

func (w *Workspace) addGroup(name string) (uint64, *v1.Group) {
	w.Tx.Counters().Group++
	id, group := w.Tx.Counters().Group, &v1.Group{Name: name, Audit: w.Tx.Stamp(nil)}
	rules.Groups.Put(w.Tx, rules.Number(id), group)
	rules.GroupsByName.Put(w.Tx, rules.Name(name), &record.Reference{Id: id})
	return id, group
}

// dropGroup takes effect at once, however many members the group has. Their records follow in the background.
func (w *Workspace) dropGroup(id uint64, name string) {
	rules.Groups.Delete(w.Tx, rules.Number(id))
	rules.GroupsByName.Delete(w.Tx, rules.Name(name))
	if w.permissions != nil {
		delete(w.permissions.byGroup, id)
	}
	w.storeGrants(grantee{aGroup, id}, nil)
	emptyDeletedGroup.Start(w, rules.Number(id))
}

func createGroup(w *Workspace, request *v1.CreateGroupRequest) (*v1.CreateGroupResponse, error) {
	switch {
	case rules.GroupsByName.Has(w.Tx, rules.Name(request.Name)):
		return nil, reason.NameTaken.Errorf("this workspace already has a group named %q: choose another name",
			request.Name)
	case fields.IsAdministrators(request.Name):
		return nil, reason.BuiltIn.Errorf(
			"the name Administrators is kept for when this zone is plugged: choose another")
	}
	_, group := w.addGroup(request.Name)
	w.Tx.Record("group-creation", rules.Details{"name": rules.String(group.Name)})
	return &v1.CreateGroupResponse{Group: group}, nil
}

func deleteGroup(w *Workspace, request *v1.DeleteGroupRequest) (*v1.DeleteGroupResponse, error) {
	id, err := w.groupID(request.Name)
	if err != nil {
		return nil, err
	}
	if id == w.Acl {
		return nil, reason.BuiltIn.Errorf("Administrators cannot be deleted")
	}
	if err := w.checkHolds(w.callerRights(), w.permissionsOfGroups(id)); err != nil {
		return nil, err
	}
	w.Tx.Record("group-deletion", rules.Details{"name": rules.String(rules.Groups.Get(w.Tx, rules.Number(id)).Name)})
	return &v1.DeleteGroupResponse{}, w.changeAccessFor(grantee{aGroup, id}, nil,
		func() { w.dropGroup(id, request.Name) })
}

func (w *Workspace) groupAndMember(group, login string) (uint64, *record.Member, error) {
	id, noGroup := w.groupID(group)
	member, noMember := w.namedMember(login)
	return id, member, cmp.Or(noGroup, noMember)
}

func addGroupMember(w *Workspace, request *v1.AddGroupMemberRequest) (*v1.AddGroupMemberResponse, error) {
	group, member, err := w.groupAndMember(request.Group, request.Login)
	switch {
	case err != nil || slices.Contains(member.Groups, group):
		return &v1.AddGroupMemberResponse{}, err
	case member.ExpiresAt != nil && group == w.Acl:
		err = fields.ErrGuestAdministrator
	default:
		err = cmp.Or(w.checkOffer(w.callerRights(), []uint64{group}, false), w.CheckVerified(member.Person))
	}
	if err != nil {
		return nil, err
	}
	member.Groups = append(w.existing(member.Groups), group)
	if len(without(slices.Clone(member.Groups), w.Acl)) > fields.MaxGroups {
		return nil, reason.TooLarge.Errorf("%q is in %d groups, which is the limit", request.Login, fields.MaxGroups)
	}
	return &v1.AddGroupMemberResponse{}, w.regroup(member, group, "group-member-creation")
}

func removeGroupMember(w *Workspace, request *v1.RemoveGroupMemberRequest) (*v1.RemoveGroupMemberResponse, error) {
	group, member, err := w.groupAndMember(request.Group, request.Login)
	switch {
	case err != nil || !slices.Contains(member.Groups, group):
		return &v1.RemoveGroupMemberResponse{}, err
	case group == w.Acl && w.IsRoot(member.Person.ProfileId):
		return nil, ErrRootIsFixed
	}
	member.Groups = without(member.Groups, group)
	return &v1.RemoveGroupMemberResponse{}, w.regroup(member, group, "group-member-deletion")
}

// regroup saves a member who has entered or left a group.
func (w *Workspace) regroup(member *record.Member, group uint64, event rules.EventType) error {
	profile, details := member.Person.ProfileId, personDetails(member.Person)
	details["group"] = rules.String(rules.Groups.Get(w.Tx, rules.Number(group)).Name)
	w.Tx.Record(event, details)
	return w.changeAccessOf(profile, func() {
		w.StoreMember(profile, member)
		if group == w.Acl {
			w.TellProfile(profile)
		}
	})
}

func listGroups(w *Workspace, request *v1.ListGroupsRequest) (*v1.ListGroupsResponse, error) {
	page, next, err := rules.Page(w.Tx.Format, request,
		rules.Select(rules.GroupsByName.All(w.Tx), func(named *record.Reference) (*v1.Group, bool) {
			return rules.Groups.Get(w.Tx, rules.Number(named.Id)), true
		}))
	return &v1.ListGroupsResponse{Groups: page, NextPageToken: next}, err
}

// AddGroupWithLevel creates a group of a template, and grants it a level unless that is 0.
func (w *Workspace) AddGroupWithLevel(name string, held Level) {
	id, _ := w.addGroup(name)
	w.Tx.Record("group-creation", rules.Details{"name": rules.String(name)})
	if held > 0 {
		grant := &v1.Grant{Grantee: &v1.Grant_Group{Group: name}}
		w.grantFirst(grantee{aGroup, id}, held, grant)
		w.recordGrant("grant-creation", grant)
	}
}

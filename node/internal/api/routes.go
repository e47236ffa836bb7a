package api

import (
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Services returns the public services.
func Services() []protoreflect.ServiceDescriptor {
	var services []protoreflect.ServiceDescriptor
	for _, file := range []protoreflect.FileDescriptor{
		v1.File_tenantry_v1_registry_proto,
		v1.File_tenantry_v1_workspace_proto,
		v1.File_tenantry_v1_access_proto,
		v1.File_tenantry_v1_item_proto,
		v1.File_tenantry_v1_admin_proto,
	} {
		services = append(services, file.Services().Get(0))
	}
	return services
}

// addRoutes says who may call each method, and how it finds its actor. Levels are for the actor to check.
func (s *Server) addRoutes() {
	route(s, anyone, createLogin)
	route(s, loginsAndSystem, getLogin)
	route(s, systemOnly, listLogins)
	route(s, anyoneWhateverTheToken, signIn)
	route(s, systemOnly, issueToken)
	route(s, tokenHolders, refreshToken)
	route(s, tokenHolders, signOut)
	route(s, tokenHolders, changePassword)
	route(s, systemOnly, setPassword)

	route(s, loginsAndSystem, createWorkspace)
	route(s, loginsAndSystem, to((*v1.GetChildWorkspaceRequest).GetParentId))
	route(s, loginsAndSystem, to((*v1.ListChildWorkspacesRequest).GetParentId))
	route(s, loginsAndSystem, to((*v1.ListJoinedWorkspacesRequest).GetProfileId))
	route(s, loginsAndSystem, toWorkspace[*v1.GetWorkspaceRequest])
	route(s, loginsAndSystem, withKind[*v1.UpdateWorkspaceRequest])
	route(s, systemOnly, withKind[*v1.RegenerateWorkspaceRequest])
	route(s, loginsAndSystem, closing[*v1.DeactivateWorkspaceRequest])
	route(s, systemOnly, toWorkspace[*v1.ReactivateWorkspaceRequest])
	route(s, loginsAndSystem, closing[*v1.DestroyWorkspaceRequest])
	route(s, loginsAndSystem, createZone)
	route(s, loginsAndSystem, naming((*v1.PlugWorkspaceRequest).GetRoot))
	route(s, loginsAndSystem, toWorkspace[*v1.UnplugWorkspaceRequest])
	route(s, loginsAndSystem, setPreferred)
	route(s, loginsAndSystem, getPreferred)

	route(s, loginsAndSystem, naming((*v1.AddMemberRequest).GetLogin))
	route(s, loginsAndSystem, naming((*v1.UpdateMemberRequest).GetLogin))
	route(s, loginsAndSystem, naming((*v1.RemoveMemberRequest).GetLogin))
	route(s, loginsAndSystem, naming(nobody[*v1.LeaveWorkspaceRequest]))
	route(s, loginsAndSystem, toWorkspace[*v1.ListMembersRequest])
	route(s, loginsAndSystem, createInvite)
	route(s, loginsAndSystem, acceptInvite)
	route(s, loginsAndSystem, declineInvite)
	route(s, loginsAndSystem, naming(nobody[*v1.CancelInviteRequest]))
	route(s, loginsAndSystem, listInvites)
	route(s, loginsAndSystem, toWorkspace[*v1.CreateGroupRequest])
	route(s, loginsAndSystem, naming(nobody[*v1.DeleteGroupRequest]))
	route(s, loginsAndSystem, toWorkspace[*v1.ListGroupsRequest])
	route(s, loginsAndSystem, naming((*v1.AddGroupMemberRequest).GetLogin))
	route(s, loginsAndSystem, naming((*v1.RemoveGroupMemberRequest).GetLogin))
	route(s, loginsAndSystem, naming(grantee[*v1.SetGrantRequest]))
	route(s, loginsAndSystem, naming(grantee[*v1.RemoveGrantRequest]))
	route(s, loginsAndSystem, toWorkspace[*v1.ListGrantsRequest])
	route(s, loginsAndSystem, checkAccess)

	route(s, loginsAndSystem, toSelected[*v1.CreateItemRequest])
	route(s, loginsAndSystem, toSelected[*v1.GetItemRequest])
	route(s, loginsAndSystem, toSelected[*v1.UpdateItemRequest])
	route(s, loginsAndSystem, toSelected[*v1.DeleteItemRequest])
	route(s, loginsAndSystem, toSelected[*v1.ListItemsRequest])
	route(s, loginsAndSystem, toSelected[*v1.ListEventsRequest])
	routeStream(s, loginsAndSystem, watchEvents)

	route(s, systemOnly, putApp)
	route(s, systemOnly, getApp)
	route(s, systemOnly, listActors)
	route(s, systemOnly, inspectActor)
	route(s, systemOnly, getClusterStatus)
	route(s, systemOnly, removeNode)
	route(s, systemOnly, rotateKeys)
	routeStream(s, systemOnly, createBackup)
	route(s, systemOnly, verifyCluster)
}

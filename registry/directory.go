package registry

import (
	"iter"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The registry's workspaces but for profiles, which the accounts list. The key says it all.
var directory = rules.Table[*record.Reference]{Tag: rules.TagDirectory}

const (
	initializing = v1.WorkspaceStatus_WORKSPACE_STATUS_INITIALIZING
	failed       = v1.WorkspaceStatus_WORKSPACE_STATUS_FAILED
	active       = v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE
	deactivating = v1.WorkspaceStatus_WORKSPACE_STATUS_DEACTIVATING
	inactive     = v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE
	destroying   = v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING
)

// A registry looks at this many workspaces for one page, however few of them fit.
const examinedPerPage = 2000

// DirectoryKey orders workspaces: by app, by name without regard to case, and by id.
func DirectoryKey(app, name string, workspace uint64) rules.Key {
	return rules.Text(app) + rules.Text(rules.Fold(name)) + rules.Number(workspace)
}

func directoryKeyOf(id *record.IssuedID) rules.Key {
	return DirectoryKey(id.App, id.Record.Name, id.Record.WorkspaceId)
}

func enterInDirectory(tx *rules.Tx, id *record.IssuedID) {
	if id.OwnerKind != record.OwnerLogin {
		directory.Put(tx, directoryKeyOf(id), &record.Reference{})
	}
}

// noteStatus stores the record. Nothing that a workspace reports while it is being destroyed counts.
func noteStatus(tx *rules.Tx, id *record.IssuedID, status v1.WorkspaceStatus) {
	if id.Status != destroying {
		id.Status = status
		issued.Put(tx, rules.Number(id.Record.WorkspaceId), id)
	}
}

func reportStatus(tx *rules.Tx, workspace rules.WorkspaceID, message *record.ReportStatus) {
	noteStatus(tx, issued.Get(tx, rules.Number(workspace)), message.Status)
}

// candidates yields the ids of the workspaces whose names fit a request, in the order of the directory.
func candidates(tx *rules.Tx, request *v1.ListWorkspacesRequest, after rules.Key) iter.Seq[uint64] {
	prefix := rules.Text(request.App) + rules.TextPrefix(request.Prefix)
	return func(yield func(uint64) bool) {
		if request.Kind == record.KindUserProfile || request.Kind == record.KindDeviceProfile {
			for _, account := range accounts.Scan(tx, prefix, after) {
				if profile := profileOf(account); profile != 0 && !yield(profile) {
					return
				}
			}
			return
		}
		for key := range directory.Scan(tx, prefix, after) {
			if !yield(key.LastNumber()) {
				return
			}
		}
	}
}

// listWorkspaces returns this registry's part of a page. It counts a workspace that is deactivating as inactive too,
// since it hears of that flow's end only after the caller who has waited for it.
func listWorkspaces(tx *rules.Tx, request *v1.ListWorkspacesRequest) (*record.DirectoryPage, error) {
	after, err := rules.PageStart(request)
	page, examined := new(record.DirectoryPage), 0
	var last *record.IssuedID
	for workspace := range candidates(tx, request, after) {
		if examined++; examined > examinedPerPage || len(page.Workspaces) == rules.PageSize(request) {
			page.CutAt = []byte(directoryKeyOf(last))
			break
		}
		last = issued.Get(tx, rules.Number(workspace))
		hasStatus := request.Status == 0 || request.Status == last.Status || (request.Status == inactive && last.Status == deactivating)
		if hasStatus && (request.Kind == "" || request.Kind == last.Record.Kind) {
			page.Workspaces = append(page.Workspaces, summaryOf(last))
		}
	}
	return page, err
}

func summaryOf(id *record.IssuedID) *v1.WorkspaceSummary {
	summary := &v1.WorkspaceSummary{WorkspaceId: id.Record.WorkspaceId, Name: id.Record.Name, Kind: id.Record.Kind, Status: id.Status}
	if id.OwnerKind == record.OwnerChild {
		summary.ParentId = id.Record.OwnerWorkspaceId
	}
	return summary
}

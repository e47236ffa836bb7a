package registry

import (
	"iter"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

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
		rules.Directory.Put(tx, directoryKeyOf(id), &record.Reference{})
	}
}

// noteStatus stores the record. Nothing that a workspace reports while it is being destroyed counts.
func noteStatus(tx *rules.Tx, id *record.IssuedID, status v1.WorkspaceStatus) {
	if id.Status != destroying {
		id.Status = status
		rules.IssuedIDs.Put(tx, rules.Number(id.Record.WorkspaceId), id)
	}
}

func reportStatus(tx *rules.Tx, workspace rules.WorkspaceID, message *record.ReportStatus) {
	noteStatus(tx, rules.IssuedIDs.Get(tx, rules.Number(workspace)), message.Status)
}

// candidates yields the ids of the workspaces that it looks at for a request, in the order of the directory, and
// whether their names fit.
func candidates(tx *rules.Tx, request *v1.ListWorkspacesRequest, after rules.Key) iter.Seq2[uint64, bool] {
	app := rules.Text(request.App)
	scan := func(prefix string, after rules.Key) iter.Seq2[rules.Key, uint64] {
		return namedWorkspaces(tx, request.Kind, app+rules.TextPrefix(prefix), after)
	}
	return func(yield func(uint64, bool) bool) {
		if !request.IgnoreAccents {
			for _, workspace := range scan(request.Prefix, after) {
				if !yield(workspace, true) {
					return
				}
			}
			return
		}
		// The keys have accents. So at a name that does not fit, the scan skips all that begin in the same wrong way.
		wanted := rules.WithoutAccents(request.Prefix)
		for from, hasSkipped := after, true; hasSkipped; {
			hasSkipped = false
			for key, workspace := range scan("", from) {
				wrongStart, fits := matchWithoutAccents(key[len(app):].FirstText(), wanted)
				if !yield(workspace, fits) {
					return
				}
				if !fits {
					from, hasSkipped = app+wrongStart+"\xff", true // No UTF-8 has that byte.
					break
				}
			}
		}
	}
}

// matchWithoutAccents reports whether a name starts with a text that has no accents. If not, it returns the shortest
// start of the name's key that rules a match out.
func matchWithoutAccents(name, wanted string) (wrongStart rules.Key, fits bool) {
	for at, character := range name {
		plain := rules.WithoutAccents(string(character))
		if strings.HasPrefix(plain, wanted) {
			return "", true
		}
		if !strings.HasPrefix(wanted, plain) {
			return rules.TextPrefix(name[:at] + string(character)), false
		}
		wanted = wanted[len(plain):]
	}
	return rules.Text(name), false
}

// namedWorkspaces yields the keys and ids of the profiles if the kind is one of theirs, or else of all other
// workspaces.
func namedWorkspaces(tx *rules.Tx, kind string, prefix, after rules.Key) iter.Seq2[rules.Key, uint64] {
	return func(yield func(rules.Key, uint64) bool) {
		if kind == record.KindUserProfile || kind == record.KindDeviceProfile {
			for key, account := range rules.Accounts.Scan(tx, prefix, after) {
				if profile := profileOf(account); profile != 0 && !yield(key, profile) {
					return
				}
			}
			return
		}
		for key := range rules.Directory.Scan(tx, prefix, after) {
			if !yield(key, key.LastNumber()) {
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
	for workspace, hasName := range candidates(tx, request, after) {
		examined++
		if examined > examinedPerPage || len(page.Workspaces) == rules.PageSize(request) {
			page.CutAt = []byte(directoryKeyOf(last))
			break
		}
		last = rules.IssuedIDs.Get(tx, rules.Number(workspace))
		hasStatus := request.Status == 0 || request.Status == last.Status ||
			(request.Status == inactive && last.Status == deactivating)
		if hasName && hasStatus && (request.Kind == "" || request.Kind == last.Record.Kind) {
			page.Workspaces = append(page.Workspaces, summaryOf(last))
		}
	}
	return page, err
}

func summaryOf(id *record.IssuedID) *v1.WorkspaceSummary {
	summary := &v1.WorkspaceSummary{
		WorkspaceId: id.Record.WorkspaceId, Name: id.Record.Name, Kind: id.Record.Kind, Status: id.Status,
	}
	if id.OwnerKind == record.OwnerChild {
		summary.ParentId = id.Record.OwnerWorkspaceId
	}
	return summary
}

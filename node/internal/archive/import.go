package archive

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/lifecycle"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Target is the cluster that an import goes into.
type Target interface {
	// Ask waits for the call's flow, if it has one.
	actors.Asker
	// AwaitTurn returns when some lines may be read and stored, with what to call after that.
	AwaitTurn(context.Context) (end func())
	// Keyed returns a call that a retry under the same idempotency key does not repeat. The scope tells two apart.
	Keyed(to rules.WorkspaceID, body proto.Message, scope ...string) actors.Call
	// RegistryFor spreads workspaces over the partitions.
	RegistryFor(app, name string) rules.WorkspaceID
	AppOf(ctx context.Context, workspace uint64) (string, error)
	// FindKind returns an app with only that kind, or with none.
	FindKind(ctx context.Context, app, kind string) (*v1.App, error)
	// FindLogin returns nil unless the login can be given something.
	FindLogin(ctx context.Context, app, name string) (*record.Person, error)
}

// A workspace gets so many lines in one commit at most.
const linesPerCommit = 256

// importer is one call of an import. All that the next needs is in its state, so any node can take that.
type importer struct {
	Target
	*record.ImportState
	// batch has the lines that the last workspace of the path has yet to get.
	batch         *record.StageLines
	logins        map[string]*record.Person
	missing       map[string]bool
	droppedGrants uint32
}

// Import serves one call. A refusal that a retry would get too erases all that the import has stored.
func Import(
	ctx context.Context, target Target, request *v1.ImportWorkspaceRequest,
) (*v1.ImportWorkspaceResponse, error) {
	state, err := stateOf(request)
	if err != nil {
		return nil, err
	}
	i := &importer{
		Target: target, ImportState: state, batch: new(record.StageLines), logins: map[string]*record.Person{},
		missing: map[string]bool{},
	}
	if request.Abandon {
		return new(v1.ImportWorkspaceResponse), i.discard(ctx)
	}
	response, err := i.serve(ctx, request)
	isFinal := reason.Of(err) != "" && !errors.Is(err, reason.PartitionUnavailable) &&
		!errors.Is(err, reason.Overloaded)
	if isFinal {
		_ = i.discard(ctx) // Or its lease lapses.
	}
	return response, err
}

func (i *importer) discard(ctx context.Context) (err error) {
	if len(i.Path) > 0 {
		_, err = actors.Change[*record.Allowed](ctx, i, i.first(), &record.DiscardImport{})
	}
	return err
}

func stateOf(request *v1.ImportWorkspaceRequest) (*record.ImportState, error) {
	state := &record.ImportState{
		App: request.App, Root: request.Root, Name: request.Name, ParentId: request.ParentId,
		Counts: new(v1.ExportCounts),
	}
	if request.ImportToken == "" {
		return state, nil
	}
	encoded, err := base64.RawURLEncoding.DecodeString(request.ImportToken)
	if err != nil || proto.Unmarshal(encoded, state) != nil || state.Counts == nil ||
		(state.HasEnd && len(state.Path) == 0) {
		return nil, fields.Field("importToken").Invalid("is not that of an import: pass the last answer's unchanged")
	}
	return state, nil
}

func (i *importer) first() rules.WorkspaceID { return rules.WorkspaceID(i.Path[0].WorkspaceId) }

func (i *importer) serve(ctx context.Context, request *v1.ImportWorkspaceRequest) (*v1.ImportWorkspaceResponse, error) {
	if len(i.Path) > 0 {
		if _, err := actors.Change[*record.Allowed](ctx, i, i.first(), &record.RenewImport{}); err != nil {
			return nil, err
		}
	}
	for some := range slices.Chunk(slices.Collect(bytes.Lines(request.Lines)), linesPerCommit) {
		if err := i.takeSome(ctx, some); err != nil {
			return nil, err
		}
	}
	response := &v1.ImportWorkspaceResponse{
		Counts: i.Counts, MissingLogins: slices.Sorted(maps.Keys(i.missing)), DroppedGrants: i.droppedGrants,
	}
	if !request.IsLast {
		token, err := proto.Marshal(i.ImportState)
		response.ImportToken = base64.RawURLEncoding.EncodeToString(token)
		return response, err
	}
	switch {
	case !i.HasHeader:
		return nil, lifecycle.AtLine(1, errInvalid("the file is empty"))
	case !i.HasEnd:
		return nil, lifecycle.AtLine(i.Line, errInvalid("the file has been cut off after this line"))
	}
	var err error
	response.Workspace, err = actors.Change[*v1.WorkspaceDescriptor](ctx, i, i.first(),
		&record.SealImport{Height: i.Height})
	return response, err
}

func (i *importer) takeSome(ctx context.Context, lines [][]byte) error {
	defer i.AwaitTurn(ctx)()
	for _, text := range lines {
		i.Line++
		if len(text) > maxLineBytes {
			return lifecycle.AtLine(i.Line, reason.TooLarge.Errorf("it has more than 512 KiB, which is the limit"))
		}
		text = bytes.TrimSpace(bytes.TrimPrefix(text, []byte("\ufeff")))
		if len(text) == 0 {
			continue
		}
		if err := i.take(ctx, text); err != nil {
			return err
		}
	}
	return i.flush(ctx)
}

func (i *importer) take(ctx context.Context, text []byte) error {
	line, err := i.read(text)
	if err != nil {
		return lifecycle.AtLine(i.Line, err)
	}
	count(i.Counts, line)
	switch content := line.Content.(type) {
	case *v1.ExportLine_Header:
		i.HasHeader = true
		return i.chooseApp(ctx, content.Header)
	case *v1.ExportLine_End:
		i.HasEnd, i.Counts.LeftOut = true, content.End.Counts.GetLeftOut()
		if !proto.Equal(i.Counts, content.End.Counts) {
			return lifecycle.AtLine(i.Line, errInvalid("its counts are not those of the lines before it"))
		}
		return i.endWorkspace(ctx)
	case *v1.ExportLine_Workspace:
		if err := i.endWorkspace(ctx); err != nil {
			return err
		}
		if err := i.beginWorkspace(ctx, content.Workspace); err != nil {
			return err
		}
	}
	i.batch.Lines, i.batch.Numbers = append(i.batch.Lines, line), append(i.batch.Numbers, i.Line)
	return nil
}

// read refuses a line that is unsound, or out of place.
func (i *importer) read(text []byte) (line *v1.ExportLine, err error) {
	if i.HasEnd {
		return nil, errInvalid("it comes after the end of the export")
	}
	if !i.HasHeader {
		if err := checkVersion(text); err != nil {
			return nil, err
		}
	}
	line, i.Crc, err = parseLine(text, i.Crc)
	switch {
	case err != nil:
		return nil, err
	case i.HasHeader && line.GetHeader() != nil:
		return nil, errInvalid("it is a second header")
	case i.HasHeader && len(i.Path) == 0 && line.GetWorkspace() == nil:
		return nil, errInvalid("a workspace must come first")
	}
	return line, nil
}

func (i *importer) chooseApp(ctx context.Context, header *v1.ExportHeader) (err error) {
	if i.App == "" && i.ParentId != 0 {
		i.App, err = i.AppOf(ctx, i.ParentId)
	}
	i.App = cmp.Or(i.App, header.App)
	return err
}

func (i *importer) endWorkspace(ctx context.Context) error {
	if len(i.Path) == 0 {
		return nil
	}
	i.batch.EndsBefore = i.Line
	return i.flush(ctx)
}

func (i *importer) flush(ctx context.Context) error {
	batch := i.batch
	if len(batch.Lines) == 0 && batch.EndsBefore == 0 {
		return nil
	}
	i.batch, batch.Logins = new(record.StageLines), map[string]*record.Person{}
	for _, line := range batch.Lines {
		for _, name := range namesIn(line) {
			person, err := i.login(ctx, name)
			if err != nil {
				return err
			}
			if person != nil {
				batch.Logins[name] = person
			}
		}
	}
	staged, err := actors.Ask[*record.StagedLines](ctx, i, i.once(i.Path[len(i.Path)-1].WorkspaceId, batch))
	for _, name := range staged.GetMissingLogins() {
		i.missing[name] = true
	}
	i.droppedGrants += staged.GetDroppedGrants()
	return err
}

// once has a step take effect only once, however often its call is repeated. The line tells one step from another.
func (i *importer) once(id uint64, step proto.Message) actors.Call {
	key := rules.Text(string(proto.MessageName(step))) + rules.Number(i.Line)
	return actors.Call{
		To: rules.WorkspaceID(id), Caller: actors.System, Body: step, Repeatable: true,
		Idempotency: &record.Idempotency{Key: []byte(key), Fingerprint: []byte(rules.Number(uint64(i.Crc)))},
	}
}

func (i *importer) login(ctx context.Context, name string) (person *record.Person, err error) {
	person, isKnown := i.logins[name]
	if !isKnown && name != "" && !rules.IsReserved(name) {
		person, err = i.FindLogin(ctx, i.App, name)
		i.logins[name] = person
	}
	return person, err
}

// namesIn returns the logins that a line names. Some may be empty.
func namesIn(line *v1.ExportLine) []string {
	var name string
	var made *v1.Audit
	switch content := line.Content.(type) {
	case *v1.ExportLine_Workspace:
		name, made = content.Workspace.Root, content.Workspace.Audit
	case *v1.ExportLine_Group:
		made = content.Group.Audit
	case *v1.ExportLine_Member:
		name, made = content.Member.Login, content.Member.Audit
	case *v1.ExportLine_Grant:
		name, made = content.Grant.GetLogin(), content.Grant.Audit
	case *v1.ExportLine_Item:
		made = content.Item.Audit
	case *v1.ExportLine_Event:
		return []string{lifecycle.SubjectIn(content.Event), content.Event.Actor}
	}
	return []string{name, made.GetCreatedBy(), made.GetUpdatedBy()}
}

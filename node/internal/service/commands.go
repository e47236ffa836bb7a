package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/programs"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func listCommands(ctx context.Context, c *call, request *v1.ListCommandsRequest) (*v1.ListCommandsResponse, error) {
	if _, err := c.viewOf(ctx, request.App); err != nil {
		return nil, err
	}
	listed, answers := new(v1.ListCommandsResponse), c.census(ctx, &record.TakeCensus{CommandsOf: request.App})
	for _, node := range slices.Sorted(maps.Keys(c.Cluster.Addresses())) {
		if answers[node] == nil {
			listed.SilentNodes = append(listed.SilentNodes, string(node))
			continue
		}
		listed.Nodes = append(listed.Nodes, string(node))
		for _, described := range answers[node].Commands {
			listed.Commands = withCommand(listed.Commands, described, string(node))
		}
	}
	slices.SortStableFunc(listed.Commands, func(a, b *v1.CommandDescription) int { return cmp.Compare(a.Name, b.Name) })
	return listed, nil
}

// withCommand adds what one node says of a command to the entry of the same form, or else as a new one.
func withCommand(all []*v1.CommandDescription, described *v1.CommandDescription, node string) []*v1.CommandDescription {
	formOf := func(command *v1.CommandDescription) *v1.CommandDescription {
		form := proto.CloneOf(command)
		form.Nodes, form.HasRun, form.UsedCollections = nil, false, nil
		return form
	}
	at := slices.IndexFunc(all, func(other *v1.CommandDescription) bool {
		return other.Name == described.Name && proto.Equal(formOf(other), formOf(described))
	})
	if at < 0 {
		at, all = len(all), append(all, formOf(described))
	}
	entry := all[at]
	entry.Nodes, entry.HasRun = append(entry.Nodes, node), entry.HasRun || described.HasRun
	used := slices.Concat(entry.UsedCollections, described.UsedCollections)
	entry.UsedCollections = slices.Compact(slices.Sorted(slices.Values(used)))
	return all
}

func resumeTasks(ctx context.Context, c *call, request *v1.ResumeTasksRequest) (*v1.ResumeTasksResponse, error) {
	for _, id := range c.Layout.Registries() {
		if _, err := ask[*v1.ResumeTasksResponse](ctx, c.Service, c.to(id, request)); err != nil {
			return nil, err
		}
	}
	return &v1.ResumeTasksResponse{}, nil
}

// Declare brings an app's definition in line with what a program declares, unless a later version has declared it.
// It is refused with REVISION_MISMATCH if the app is changed meanwhile.
func (s *Service) Declare(ctx context.Context, program *record.Program) error {
	if err := rules.NeedFormat(record.Format3, s.Format(), "a program's declaration"); err != nil {
		return err
	}
	name, home := program.App.Name, s.Layout.RegistryForApp(program.App.Name)
	current, err := actors.Read[*v1.GetAppResponse](ctx, s.Actors, home, &v1.GetAppRequest{Name: name})
	if err != nil && !errors.Is(err, reason.AppNotFound) {
		return err
	}
	last, err := actors.Read[*record.Program](ctx, s.Actors, home, &record.FindProgram{App: name})
	if err != nil || last.Version > program.Version {
		return err
	}
	request := &v1.PutAppRequest{
		App:              programs.Merge(current.GetApp(), last.App, program.App),
		ExpectedRevision: new(current.GetApp().GetRevision()),
	}
	if err := fields.Definition(request.App); err != nil {
		return err
	}
	if proto.Equal(last, program) && proto.Equal(request.App, current.GetApp()) {
		return nil
	}
	key := rand.Text() // A call waits by asking again and again.
	c := &call{Service: s, caller: actors.System, key: key, fingerprint: []byte(key)}
	_, err = c.putApp(ctx, request, program)
	return err
}

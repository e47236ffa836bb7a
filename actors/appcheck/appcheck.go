// Package appcheck compares an app's definition with the commands that its nodes have, for the command line and the
// console.
//
// It is not API.
package appcheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Finding is a sentence about a command, or about all of them.
type Finding struct {
	Command string `json:"command,omitempty"`
	Text    string `json:"text"`
}

// Result is what cannot work, and what the check cannot tell.
type Result struct {
	Problems []Finding `json:"problems"`
	Unknown  []Finding `json:"unknown"`
}

// Check does no I/O.
func Check(app *v1.App, listed *v1.ListCommandsResponse) Result {
	result := Result{Problems: []Finding{}, Unknown: []Finding{}}
	if len(listed.SilentNodes) > 0 {
		result.Unknown = append(result.Unknown, Finding{Text: fmt.Sprintf(
			"These nodes have not answered, and may have other commands: %s.", join(listed.SilentNodes))})
	}
	var names []string
	forms := map[string][]*v1.CommandDescription{}
	for _, command := range listed.Commands {
		if forms[command.Name] == nil {
			names = append(names, command.Name)
		}
		forms[command.Name] = append(forms[command.Name], command)
	}
	guards := guardsOf(app)
	for _, name := range names {
		result.checkNodes(forms[name], listed.Nodes)
		for _, form := range forms[name] {
			result.checkDeclarations(form, app)
			result.checkGuards(form, guards)
		}
	}
	for _, kind := range app.Kinds {
		for _, reaction := range kind.Reactions {
			result.checkReaction(kind.Name, reaction, forms[reaction.Command])
		}
	}
	return result
}

func join(names []string) string { return strings.Join(names, ", ") }

// add leaves out what another form of the command has caused already.
func add(findings *[]Finding, command, format string, args ...any) {
	if finding := (Finding{command, fmt.Sprintf(format, args...)}); !slices.Contains(*findings, finding) {
		*findings = append(*findings, finding)
	}
}

func (r *Result) checkNodes(forms []*v1.CommandDescription, answering []string) {
	var groups []string
	lacking := slices.Clone(answering)
	for _, form := range forms {
		groups = append(groups, join(form.Nodes))
		lacking = slices.DeleteFunc(lacking, func(node string) bool { return slices.Contains(form.Nodes, node) })
	}
	if len(lacking) > 0 {
		add(&r.Problems, forms[0].Name, "These nodes lack it: %s. Run one build on all nodes.", join(lacking))
	}
	if len(forms) > 1 {
		add(&r.Problems, forms[0].Name, "It has one form on %s. Run one build on all nodes.",
			strings.Join(groups, ", and another on "))
	}
}

func (r *Result) checkDeclarations(command *v1.CommandDescription, app *v1.App) {
	isNeeded := func(permission *v1.Permission) bool { return permission.Name == command.Permission }
	if command.Permission != "" && !slices.ContainsFunc(app.Permissions, isNeeded) {
		add(&r.Problems, command.Name,
			"It needs the permission %s, which the app does not declare, so only level 127 can call it.",
			command.Permission)
	}
	for _, kind := range command.Kinds {
		if !HasKind(app, kind) {
			add(&r.Problems, command.Name, "It is for the kind %q, which the app does not declare.", kind)
		}
	}
}

// guardsOf returns the kinds that guard each collection.
func guardsOf(app *v1.App) map[string][]string {
	guards := map[string][]string{}
	for _, kind := range app.Kinds {
		for _, collection := range kind.GuardedCollections {
			guards[collection] = append(guards[collection], kind.Name)
		}
	}
	return guards
}

// checkGuards counts any guard as one of only some kinds, since the built-in kinds have none.
func (r *Result) checkGuards(command *v1.CommandDescription, guards map[string][]string) {
	if len(command.Kinds) > 0 || len(guards) == 0 {
		return
	}
	if !command.HasRun {
		add(&r.Unknown, command.Name, "Every kind has it, and it has not run since its nodes were started, so it is "+
			"not known whether it uses a collection that only some kinds guard.")
	}
	for _, collection := range command.UsedCollections {
		if kinds := guards[collection]; len(kinds) > 0 {
			add(&r.Problems, command.Name, "Every kind has it, but its collection %q is guarded only in %s. "+
				"Elsewhere members can change what it relies on: give it ForKinds.", collection, join(kinds))
		}
	}
}

func (r *Result) checkReaction(kind string, reaction *v1.Reaction, forms []*v1.CommandDescription) {
	report := func(but string) {
		add(&r.Problems, reaction.Command, "The kind %q runs it after each %s, but %s.", kind, reaction.Event, but)
	}
	if len(forms) == 0 {
		report("no node that has answered has it")
	}
	for _, form := range forms {
		switch {
		case !IsOf(form, kind):
			report("it is only for " + join(form.Kinds))
		case form.Task:
			report("it is a task, which only a command can start")
		}
	}
}

var builtInKinds = []string{
	record.KindWorkspace, record.KindUserProfile, record.KindDeviceProfile, record.KindPlatform,
}

// HasKind reports whether a kind is declared or built in.
func HasKind(app *v1.App, name string) bool {
	return slices.Contains(builtInKinds, name) ||
		slices.ContainsFunc(app.Kinds, func(kind *v1.Kind) bool { return kind.Name == name })
}

// IsOf reports whether the workspaces of a kind have a command.
func IsOf(command *v1.CommandDescription, kind string) bool {
	return len(command.Kinds) == 0 || slices.Contains(command.Kinds, kind)
}

// IsCallable reports whether any client, if only System, can call a command.
func IsCallable(command *v1.CommandDescription) bool { return !command.OnlySent && !command.Task }

// Access says in a few words what a caller of a command needs.
func Access(command *v1.CommandDescription) string {
	switch {
	case command.Task:
		return "no client: a task"
	case command.OnlySent:
		return "no client: only sent"
	case command.OnlySystem:
		return "the system token"
	case command.Permission != "":
		return command.Permission
	}
	return fmt.Sprint("level ", command.Level)
}

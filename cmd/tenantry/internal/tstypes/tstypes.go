// Package tstypes writes the TypeScript types of an app's commands and collections.
package tstypes

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/appcheck"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const file = `// Written by "tenantry app types". Do not edit it.

export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export type Commands = %s;

export type Collections = %s;

/** For withTypes of "@tenantry/client". */
export type App = { commands: Commands; collections: Collections };
`

// File returns a module with the commands that a client can call, and the collections that kinds declare or guard. If a
// kind is named, it has only those of that kind. The text does not depend on any order in the arguments.
func File(app *v1.App, commands []*v1.CommandDescription, onlyKind string) (string, error) {
	kinds := app.Kinds
	if onlyKind != "" {
		kinds = slices.DeleteFunc(slices.Clone(kinds), func(kind *v1.Kind) bool { return kind.Name != onlyKind })
		commands = slices.DeleteFunc(slices.Clone(commands), func(command *v1.CommandDescription) bool {
			return !appcheck.IsOf(command, onlyKind)
		})
		if len(kinds) == 0 {
			return "", fmt.Errorf("the app %s declares no kind %q", app.Name, onlyKind)
		}
	}
	commandsType, err := typeOfCommands(commands)
	if err != nil {
		return "", err
	}
	return fmt.Sprintf(file, commandsType, typeOfCollections(kinds)), nil
}

// typeOfCommands refuses a command that builds differ on. No type fits both, as each refuses the other's arguments.
func typeOfCommands(commands []*v1.CommandDescription) (string, error) {
	types, firstForms := map[string]string{}, map[string]*v1.CommandDescription{}
	for _, command := range commands {
		written := typeOfCommand(command)
		if first := firstForms[command.Name]; first != nil && types[command.Name] != written {
			return "", fmt.Errorf("the command %s has other types on %s than on %s: try again when all nodes run "+
				"one build", command.Name, strings.Join(first.Nodes, ", "), strings.Join(command.Nodes, ", "))
		}
		types[command.Name], firstForms[command.Name] = written, command
	}
	var members []string
	for _, name := range slices.Sorted(maps.Keys(types)) {
		if types[name] != "" {
			members = append(members, fmt.Sprintf("%s: %s;", key(name), types[name]))
		}
	}
	return block(members), nil
}

// typeOfCommand returns "" for one that no client can call.
func typeOfCommand(command *v1.CommandDescription) string {
	if !appcheck.IsCallable(command) {
		return ""
	}
	return block([]string{
		fmt.Sprintf("args: %s;", typeOfDocument(command.ArgsSchema)),
		fmt.Sprintf("result: %s;", typeOfDocument(command.ResultSchema)),
		fmt.Sprintf("readOnly: %t;", command.ReadOnly),
	})
}

// typeOfCollections gives a collection that kinds declare differently the union of their types.
func typeOfCollections(kinds []*v1.Kind) string {
	types := map[string]union{}
	for _, kind := range kinds {
		ofKind := map[string]union{}
		for _, name := range kind.GuardedCollections {
			ofKind[name] = typeOfDocument(nil)
		}
		for _, collection := range kind.Collections {
			ofKind[collection.Name] = typeOfDocument(collection.Schema)
		}
		for name, written := range ofKind {
			types[name] = append(types[name], written...)
		}
	}
	var members []string
	for _, name := range slices.Sorted(maps.Keys(types)) {
		slices.Sort(types[name])
		members = append(members, fmt.Sprintf("%s: %s;", key(name), types[name]))
	}
	return block(members)
}

// Package appdiff says what replacing an app's definition changes.
package appdiff

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/mattn/go-runewidth"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/programs"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Change is a value that is added, removed or replaced, or an entry that a list gains or loses. It has no secret.
type Change struct {
	// Path names an entry of a list by its name, as in kinds[shop.Store].schema.
	Path   string          `json:"path"`
	Before json.RawMessage `json:"before,omitempty"`
	After  json.RawMessage `json:"after,omitempty"`
}

// Difference is what [Compare] finds.
type Difference struct {
	App      string   `json:"app"`
	IsNew    bool     `json:"new"`
	Revision uint64   `json:"revision,string"`
	Changes  []Change `json:"changes"`
	// Warnings are sentences, about what is no longer protected and what cannot be compared.
	Warnings []string `json:"warnings"`
}

// Compare takes a nil app for one that does not exist. The wanted one must have its defaults filled in.
func Compare(current, wanted *v1.App) Difference {
	d := Difference{
		App: wanted.Name, IsNew: current == nil, Revision: current.GetRevision(),
		Changes: []Change{}, Warnings: []string{},
	}
	d.compareObjects("", settingsOf(current), settingsOf(wanted))
	d.warnOfRemovals(current, wanted)
	for _, provider := range wanted.Providers {
		if provider.ClientSecret != "" && programs.Named(current.GetProviders(), provider.Name) != nil {
			d.warn("The secret of the provider %q is set to the file's. The two cannot be compared.", provider.Name)
		}
	}
	if wanted.Revision != 0 && wanted.Revision < d.Revision && len(d.Changes) > 0 {
		d.warn("The file is of revision %d, so it may undo what has been changed since.", wanted.Revision)
	}
	return d
}

type object = map[string]any

// settingsOf returns an app as decoded JSON, without its secrets and what the server sets.
func settingsOf(app *v1.App) (settings object) {
	if app == nil {
		return nil
	}
	app = proto.CloneOf(app)
	app.PlatformId, app.Audit, app.Revision = 0, nil, 0
	for _, provider := range app.Providers {
		provider.ClientSecret = ""
	}
	text, _ := protojson.Marshal(app) // It has been checked, or has come as JSON.
	_ = json.Unmarshal(text, &settings)
	return settings
}

func encode(value any) json.RawMessage {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // It has been JSON before.
	return json.RawMessage(strings.TrimSpace(text.String()))
}

func (d *Difference) compareObjects(prefix string, before, after object) {
	d.compareMembers(before, after, func(key string) string { return prefix + key })
}

func (d *Difference) compareMembers(before, after object, pathOf func(key string) string) {
	keys := slices.Concat(slices.Collect(maps.Keys(before)), slices.Collect(maps.Keys(after)))
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		old, was := before[key]
		next, is := after[key]
		oldList, wasList := old.([]any)
		nextList, isList := next.([]any)
		oldObject, wasObject := old.(object)
		nextObject, isObject := next.(object)
		switch path := pathOf(key); {
		case was == is && reflect.DeepEqual(old, next):
		case (wasList || !was) && (isList || !is) && len(oldList)+len(nextList) > 0:
			d.compareLists(path, oldList, nextList)
		case wasObject && isObject:
			d.compareObjects(path+".", oldObject, nextObject)
		case !was:
			d.Changes = append(d.Changes, Change{Path: path, After: encode(next)})
		case !is:
			d.Changes = append(d.Changes, Change{Path: path, Before: encode(old)})
		default:
			d.Changes = append(d.Changes, Change{path, encode(old), encode(next)})
		}
	}
}

// compareLists matches entries by their names if all have one of their own, and else by their values.
func (d *Difference) compareLists(path string, before, after []any) {
	oldKeys, oldByName := keysOf(before, nameOf)
	nextKeys, nextByName := keysOf(after, nameOf)
	listOf := func(names []string) json.RawMessage { return encode(names) }
	if oldByName != nil && nextByName != nil {
		d.compareMembers(oldByName, nextByName, func(name string) string { return path + "[" + name + "]" })
	} else {
		listOf = func(texts []string) json.RawMessage { return json.RawMessage("[" + strings.Join(texts, ",") + "]") }
		oldKeys, _ = keysOf(before, textOf)
		nextKeys, _ = keysOf(after, textOf)
		for _, removed := range without(oldKeys, nextKeys) {
			d.Changes = append(d.Changes, Change{Path: path, Before: json.RawMessage(removed)})
		}
		for _, added := range without(nextKeys, oldKeys) {
			d.Changes = append(d.Changes, Change{Path: path, After: json.RawMessage(added)})
		}
	}
	oldOrder, nextOrder := without(oldKeys, without(oldKeys, nextKeys)), without(nextKeys, without(nextKeys, oldKeys))
	if !slices.Equal(oldOrder, nextOrder) {
		d.Changes = append(d.Changes, Change{path + " (order)", listOf(oldOrder), listOf(nextOrder)})
	}
}

func nameOf(entry any) string {
	members, _ := entry.(object)
	name, _ := members["name"].(string)
	return name
}

func textOf(entry any) string { return string(encode(entry)) }

// keysOf also returns the entries by their keys, unless one is empty or repeated.
func keysOf(list []any, keyOf func(any) string) (keys []string, byKey object) {
	byKey = object{}
	for _, entry := range list {
		key := keyOf(entry)
		keys, byKey[key] = append(keys, key), entry
	}
	if len(byKey) < len(list) || slices.Contains(keys, "") {
		return keys, nil
	}
	return keys, byKey
}

// without takes one key out for each of the others.
func without(keys, others []string) (left []string) {
	counts := map[string]int{}
	for _, key := range others {
		counts[key]++
	}
	for _, key := range keys {
		counts[key]--
		if counts[key] < 0 {
			left = append(left, key)
		}
	}
	return left
}

// String is safe for a terminal.
func (d Difference) String() string {
	lines := []string{fmt.Sprintf("Changes to the app %s:", d.App)}
	switch {
	case d.IsNew:
		lines[0] = fmt.Sprintf("The app %s is new:", d.App)
	case len(d.Changes) == 0:
		lines[0] = fmt.Sprintf("No changes to the app %s.", d.App)
	}
	for _, change := range d.Changes {
		lines = append(lines, "  "+change.String())
	}
	for _, warning := range d.Warnings {
		lines = append(lines, "Warning: "+warning)
	}
	var text strings.Builder
	for _, line := range lines {
		text.WriteString(display.Line(line) + "\n")
	}
	return text.String()
}

func (c Change) String() string {
	short := func(value json.RawMessage) string { return runewidth.Truncate(string(value), 100, "…") }
	switch {
	case c.Before == nil:
		return fmt.Sprintf("+ %s: %s", c.Path, short(c.After))
	case c.After == nil:
		return fmt.Sprintf("- %s: %s", c.Path, short(c.Before))
	}
	return fmt.Sprintf("~ %s: %s -> %s", c.Path, short(c.Before), short(c.After))
}

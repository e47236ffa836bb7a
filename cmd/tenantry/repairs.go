package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/tenantry/tenantry/node"
)

// repairsView is what a restore has repaired, with ids as strings like everywhere else in JSON.
type repairsView struct {
	DroppedMessages int      `json:"droppedMessages"`
	OwningDocuments int      `json:"owningDocuments"`
	Memberships     int      `json:"memberships"`
	Preferences     int      `json:"preferences"`
	Flows           int      `json:"flows"`
	Apps            []string `json:"apps"`
	Lost            []string `json:"lost"`
	Destroyed       []string `json:"destroyed"`
	Moved           []string `json:"moved"`
	Renamed         []string `json:"renamed"`
	Rootless        []string `json:"rootless"`
	RenamedLogins   []string `json:"renamedLogins"`
}

func repairsOf(r *node.Repairs) *repairsView {
	if r == nil {
		return nil
	}
	spell := func(ids []uint64) []string {
		spelt := make([]string, len(ids))
		for i, id := range ids {
			spelt[i] = strconv.FormatUint(id, 10)
		}
		return spelt
	}
	return &repairsView{
		DroppedMessages: r.DroppedMessages,
		OwningDocuments: r.OwningDocuments,
		Memberships:     r.Memberships,
		Preferences:     r.Preferences,
		Flows:           r.Flows,
		Apps:            append([]string{}, r.Apps...),
		Lost:            spell(r.Lost),
		Destroyed:       spell(r.Destroyed),
		Moved:           spell(r.Moved),
		Renamed:         spell(r.Renamed),
		Rootless:        spell(r.Rootless),
		RenamedLogins:   spell(r.RenamedLogins),
	}
}

// text lists every id, since the report cannot be had again once the cluster has moved on.
func (v *repairsView) text() string {
	if v == nil {
		return ""
	}
	var lines strings.Builder
	count := func(what string, n int) {
		if n > 0 {
			fmt.Fprintf(&lines, "  %s: %d\n", what, n)
		}
	}
	list := func(what string, names []string) {
		if len(names) > 0 {
			fmt.Fprintf(&lines, "  %s (%d): %s\n", what, len(names), strings.Join(names, " "))
		}
	}
	count("Messages dropped", v.DroppedMessages)
	count("Owning documents corrected", v.OwningDocuments)
	count("Memberships corrected", v.Memberships)
	count("Preferences corrected", v.Preferences)
	count("Stuck flows finished", v.Flows)
	list("Apps declared again, closed; apply their files", v.Apps)
	list("Workspaces lost", v.Lost)
	list("Workspaces whose destruction was finished", v.Destroyed)
	list("Workspaces moved to another parent", v.Moved)
	list("Workspaces renamed", v.Renamed)
	list("Workspaces that have lost their root; plug them", v.Rootless)
	list("Profiles whose login was renamed, since another had its name", v.RenamedLogins)
	if lines.Len() == 0 {
		return "It was taken from data directories. Its partitions agreed, and needed no repair.\n"
	}
	return "It was taken from data directories, and has been repaired:\n" + lines.String()
}

type droppedSecretView struct {
	App      string `json:"app"`
	Provider string `json:"provider,omitempty"`
	Webhook  string `json:"webhook,omitempty"`
}

func droppedSecretsOf(dropped []node.DroppedSecret) (views []droppedSecretView, text string) {
	for _, secret := range dropped {
		views = append(views, droppedSecretView(secret))
		if secret.Webhook != "" {
			text += fmt.Sprintf("  The secret of the webhook %s in the app %s, which is switched off\n",
				secret.Webhook, secret.App)
		} else {
			text += fmt.Sprintf("  The client secret of the provider %s in the app %s\n", secret.Provider, secret.App)
		}
	}
	if text != "" {
		text = "A backup holds no secret that it can read. Set these again:\n" + text
	}
	return views, text
}

package model

import (
	"encoding/json"
	"fmt"
	"slices"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// permissions has a bit for each that is declared.
type permissions uint8

var declared = []struct {
	Name  string `json:"name"`
	Level int    `json:"level"`
}{{"audit", 120}, {"billing", 127}, {"export", 64}, {"payroll", 127}}

func (p permissions) names() []string {
	names := []string{}
	for bit, permission := range declared {
		if p&(1<<bit) != 0 {
			names = append(names, permission.Name)
		}
	}
	return names
}

func (p permissions) String() string {
	encoded, _ := json.Marshal(p.names())
	return string(encoded)
}

func atLevel(level int) (held permissions) {
	for bit, permission := range declared {
		if level >= permission.Level {
			held |= 1 << bit
		}
	}
	return held
}

func (w *tenant) givenTo(groups map[string]bool) (given permissions) {
	for group := range groups {
		given |= w.given[group]
	}
	return given
}

// holds counts in a zone what plugging would give back.
func (m *model) holds(w *tenant, login string) permissions {
	level, isCut := m.evaluate(w, login)
	if (level == 0 && !w.zone) || isCut || !w.members[login].until.IsZero() {
		return atLevel(level)
	}
	return atLevel(level) | w.givenTo(w.members[login].groups)
}

// mayMove reports whether a caller holds all of some permissions, which is what it takes to give them or take them
// away.
func (m *model) mayMove(w *tenant, caller string, moved permissions) bool {
	return moved&^(m.holds(w, caller)|atLevel(m.power(w, caller))) == 0
}

type apiKey struct {
	id     uint64
	secret string
	level  int
	given  permissions
}

func (w *walk) declarePermissions() {
	encoded, _ := json.Marshal(declared)
	w.call("system", true, "PutApp", `{"app": {"name": "default", "permissions": %s}}`, encoded)
}

func (w *walk) somePermissions() permissions {
	return permissions(w.random.IntN(1<<len(declared)) & w.random.IntN(1<<len(declared)))
}

func (w *walk) changeRole(in *tenant, caller, _ string) {
	group, given := pick(w, "A", "B"), w.somePermissions()
	w.call(caller, w.try(in, caller, 112, func(after *tenant, _ int) bool {
		after.given[group] = given
		return in.groups[group] && w.mayMove(in, caller, given^in.given[group])
	}), "SetGroupPermissions", `{"workspaceId": %d, "group": %q, "permissions": %s}`, in.id, group, given)
}

func (w *walk) changeKey(in *tenant, caller, _ string) {
	mayManage := w.power(in, caller) >= 112 && !in.zone
	if len(in.keys) > w.random.IntN(4) {
		key := in.keys[0]
		allowed := mayManage && w.mayMove(in, caller, key.given)
		w.call(caller, allowed, "RevokeApiKey", `{"workspaceId": %d, "apiKeyId": %d}`, in.id, key.id)
		if allowed {
			w.dropKeys(in, 1)
		}
		return
	}
	key := apiKey{level: pick(w, 16, 32, 64), given: w.somePermissions()}
	request := fmt.Sprintf(`{"workspaceId": %d, "name": "till", "level": %d, "permissions": %s}`,
		in.id, key.level, key.given)
	if created, is := w.call(caller, mayManage && w.mayMove(in, caller, key.given), "CreateApiKey", "%s",
		request).(*v1.CreateApiKeyResponse); is && created != nil {
		key.id, key.secret = created.ApiKey.Id, created.Secret
		in.keys = append(in.keys, key)
	}
}

// dropKeys checks that the oldest keys fail from this moment.
func (w *walk) dropKeys(in *tenant, count int) {
	for _, key := range in.keys[:count] {
		if _, err := w.Invoke(key.secret, "ListItems", "{}"); err == nil {
			w.t.Fatalf("the key %d of %d still works", key.id, in.id)
		}
	}
	in.keys = in.keys[count:]
}

func (w *walk) compareKeys(in *tenant) {
	for _, key := range in.keys {
		answer, err := w.Invoke(key.secret, "CheckAccess", "{}")
		found, _ := answer.(*v1.CheckAccessResponse)
		want := atLevel(key.level) | key.given
		if in.inactive || in.gone {
			key.level, want = 0, 0
		}
		if int(found.GetLevel()) != key.level || !slices.Equal(found.GetPermissions(), want.names()) {
			w.t.Fatalf("the key %d of %d: got %v, %v; the model has level %d and %s",
				key.id, in.id, found, err, key.level, want)
		}
	}
}

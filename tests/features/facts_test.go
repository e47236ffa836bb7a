package features_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// listing is how a list is fetched, and how each of its entries is written in a sentence.
type listing struct {
	method, of, field string
	spell             func(entry object) string
}

func short(enum string) string { return strings.ToLower(enum[strings.LastIndex(enum, "_")+1:]) }

func named(entry object) string { return entry.text("name") }

func withState(entry object) string {
	return named(entry) + map[string]string{"false": " (inactive)"}[entry.text("isActive")]
}

var lists = map[string]listing{
	"members": {"ListMembers", place, "subjects",
		func(s object) string { return s.text("login") + " (" + short(s.text("role")) + ")" }},
	"invites": {"ListInvites", place, "invites",
		func(i object) string { return i.text("login") + " (" + short(i.text("state")) + ")" }},
	"grants": {"ListGrants", place, "grants", func(g object) string {
		whom := cmp.Or(g.text("login"), g.text("group"),
			map[string]string{"true": "members"}[g.text("allMembers")], "platform")
		return whom + map[string]string{"true": " at most ", "false": " "}[g.text("deny")] + g.text("level")
	}},
	"groups": {"ListGroups", place, "groups", named},
	"items":  {"ListItems", place, "items", named},
	"events": {"ListEvents", place, "events",
		func(e object) string { return e.text("revision") + " " + e.text("data.type") }},
	"children": {"ListChildWorkspaces", "parentId", "children", withState},
	"memberships": {"ListJoinedWorkspaces", "profileId", "joined", func(j object) string {
		return withState(j) + " as " + short(j.text("role"))
	}},
}

// compareList goes by what System sees, one entry on each page. Only events have an order that a scenario can know.
func (w *world) compareList(kind, of, want string) error {
	list, request := lists[kind], object{lists[kind].of: of, "pageSize": 1}
	if kind == "memberships" {
		request["includeInactive"] = true
	}
	var got []string
	for more := true; more; more = request["pageToken"] != "" {
		page, err := w.call("System", list.method, request)
		if err != nil {
			return err
		}
		if entry, is := page.value(list.field + ".0").(map[string]any); is {
			got = append(got, list.spell(entry))
		}
		request["pageToken"] = page.text("nextPageToken")
	}
	wanted := strings.Split(want, ", ")
	if kind != "events" {
		slices.Sort(got)
		slices.Sort(wanted)
	}
	return same(cmp.Or(strings.Join(got, ", "), "none"), strings.Join(wanted, ", "))
}

func (w *world) createLogins(app, names string) error {
	for _, login := range strings.Fields(strings.NewReplacer(",", " ", " and ", " ").Replace(names)) {
		w.ids[login+"'s old profile"] = w.ids[login+"'s profile"]
		if _, err := w.call("System", "CreateLogin", object{"app": app, "login": login, "wait": true}); err != nil {
			return err
		}
		if err := w.issueToken(app, login); err != nil {
			return err
		}
	}
	return nil
}

// watch gathers what a watcher is told.
type watch struct {
	mutex sync.Mutex
	told  []string
}

func (w *world) startWatch(said []string) error {
	watcher, workspace, events := w.as(said[1]), uint64(number(said[2])), new(watch)
	w.watch = events
	go func() {
		for event, err := range watcher.Watch(w.ctx,
			&v1.WatchEventsRequest{WorkspaceId: workspace, AfterRevision: uint64(number(said[3]))}) {
			events.mutex.Lock()
			events.told = append(events.told,
				cmp.Or(string(reason.Of(err)), fmt.Sprint(event.GetRevision(), " ", event.GetType())))
			events.mutex.Unlock()
		}
	}()
	return nil
}

// atOnce runs two deeds together, and wants exactly one to succeed.
func (w *world) atOnce(said []string) error {
	var calls []func() error
	for pair := range slices.Chunk(said[1:], 2) {
		for pattern, describe := range deeds {
			if gaps, fits := w.match(pattern, pair[1]); fits {
				method, request := describe(w, append([]string{pair[0]}, gaps[1:]...))
				calls = append(calls, func() error {
					_, err := w.call(pair[0], method, request)
					return err
				})
			}
		}
	}
	if errs := rig.Together(len(calls), func(i int) error { return calls[i]() }); len(errs) != 2 ||
		(errs[0] == nil) == (errs[1] == nil) {
		return fmt.Errorf("the outcomes are %v", errs)
	}
	return nil
}

var facts = map[sentence]func(w *world, said []string) error{}

func init() {
	facts[`the logins? ([\w, ]+)`] = func(w *world, said []string) error { return w.createLogins(w.app, said[1]) }
	facts[`another app with the logins? ([\w, ]+)`] = func(w *world, said []string) error {
		_, err := w.call("System", "PutApp", object{"app": object{"name": w.app + "-other"}})
		return errors.Join(err, w.createLogins(w.app+"-other", said[1]))
	}
	facts[`(\d+) (minute|hour|day)s? pass(?:es)?(, `+
		`and everybody signs in again)?`] = func(w *world, said []string) error {
		w.clock.Advance(time.Duration(number(said[1])) * map[string]time.Duration{
			"minute": time.Minute, "hour": time.Hour, "day": 24 * time.Hour,
		}[said[2]])
		for login := range w.tokens {
			if said[3] != "" {
				_ = w.issueToken(w.app, login) // Whoever cannot keeps a token that has expired.
			}
		}
		return nil
	}
	facts[`(\d+) times, (.+)`] = func(w *world, said []string) (err error) {
		for i := 0; i < number(said[1]) && err == nil; i++ {
			err = w.step(strings.TrimPrefix(said[0], said[1]+" times, "))
		}
		return err
	}
	facts[`(\d+) wrong passwords in a new minute lock <login> out`] = func(w *world, said []string) error {
		w.clock.Advance(time.Minute)
		refusal := "anyone cannot sign in as " + said[2]
		return errors.Join(
			w.step(said[1]+" times, "+refusal+` with the password "not the one": CREDENTIALS_INVALID`),
			w.step(refusal+": RATE_LIMITED"))
	}
	facts[`all messages have arrived`] = func(w *world, _ []string) error {
		w.cluster.Settle()
		return nil
	}
	facts[`at the same moment (\w+) tries to (.+) and (\w+) tries to (.+), and exactly one succeeds`] = (*world).atOnce
	facts[`the (\w+) of <place> are: (.+)`] = func(w *world, said []string) error {
		return w.compareList(said[1], said[2], said[3])
	}
	facts[`<login> has level (\d+) in <place>(?: because <text>)?`] = func(w *world, said []string) error {
		found, err := w.call("System", "CheckAccess", object{place: said[3], "login": said[1]})
		return errors.Join(err, same(found.text("level"), said[2]),
			same(found.text("because"), cmp.Or(said[4], found.text("because"))))
	}
	facts[`the preferred workspace of (\w+) is (?:<place>|none)`] = func(w *world, said []string) error {
		found, err := w.call("System", "GetPreferredWorkspace", object{"profileId": w.ids[said[1]+"'s profile"]})
		return errors.Join(err, same(found.text(place), said[2]))
	}
	facts[`<place> and <place> have different ids`] = func(_ *world, said []string) error {
		if number(said[1]) == number(said[2]) || number(said[1])*number(said[2]) == 0 {
			return fmt.Errorf("they are %s and %s", said[1], said[2])
		}
		return nil
	}
	facts[`the token of (\w+) names their profile, the app and the cluster`] = func(w *world, said []string) error {
		var claims jwt.RegisteredClaims
		token, _, err := jwt.NewParser().ParseUnverified(w.tokens[said[1]], &claims)
		if err != nil {
			return err
		}
		return same(fmt.Sprint(token.Method.Alg(), claims.Subject, claims.Audience,
			strings.HasPrefix(claims.Issuer, "tenantry:")),
			fmt.Sprint("EdDSA", w.ids[said[1]+"'s profile"], jwt.ClaimStrings{w.app}, true))
	}
	facts[`(\w+) has nested (\d+) workspaces, down to Deepest`] = func(w *world, said []string) (err error) {
		w.ids["Deepest"] = "0"
		for i := 0; i < number(said[2]) && err == nil; i++ {
			err = w.do(said[1], "create the workspace Deepest in Deepest")
		}
		return err
	}
	facts[`(\w+) is watching <place> after revision (\d+)`] = (*world).startWatch
	facts[`the watcher has been told: (.+)`] = func(w *world, said []string) error {
		w.watch.mutex.Lock()
		defer w.watch.mutex.Unlock()
		return same(strings.Join(w.watch.told, ", "), said[1])
	}
}

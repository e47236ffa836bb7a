package features_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"

	"github.com/cucumber/godog"
	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

// world is what one scenario has set up, by the names that its sentences use.
type world struct {
	ctx     context.Context
	cluster rig.Callers
	clock   *rig.Clock
	app     string

	tokens map[string]string
	ids    map[string]string // Of workspaces, items and invites.
	codes  map[string]string // By invited login; "earlier LOGIN" is the one before.
	answer object
	watch  *watch
}

// object is JSON, which lets one mechanism make every request and read every answer.
type object map[string]any

func newWorld(ctx context.Context, cluster rig.Callers, clock *rig.Clock, app string) *world {
	return &world{ctx: ctx, cluster: cluster, clock: clock, app: app,
		tokens: map[string]string{}, codes: map[string]string{},
		ids: map[string]string{"Nowhere": "987654321", "a registry": "1"}}
}

func (w *world) as(who string) *client.Client {
	if who == "System" {
		return w.cluster.System
	}
	return w.cluster.Anonymous.As(w.tokens[who])
}

func (w *world) call(who, method string, request object) (object, error) {
	text, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	response, err := rig.Invoke(w.ctx, w.as(who), method, string(text))
	if err != nil {
		return nil, err
	}
	var answer object
	text, err = protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(response)
	return answer, errors.Join(err, json.Unmarshal(text, &answer))
}

// value follows a path like workspace.status or subjects.0.login.
func (o object) value(path string) (found any) {
	found = map[string]any(o)
	for step := range strings.SplitSeq(path, ".") {
		index, _ := strconv.Atoi(step)
		if list, is := found.([]any); is && index < len(list) {
			found = list[index]
		} else {
			fields, _ := found.(map[string]any)
			found = fields[step]
		}
	}
	return found
}

func (o object) text(path string) string {
	if value := o.value(path); value != nil {
		return fmt.Sprint(value)
	}
	return ""
}

func (w *world) declare(definition string) error {
	app := object{}
	if err := yaml.Unmarshal([]byte(definition), &app); err != nil {
		return err
	}
	app["name"] = w.app
	stored, err := w.call("System", "PutApp", object{"app": app})
	w.ids["the platform"] = stored.text("app.platformId")
	return err
}

func (w *world) issueToken(app, login string) error {
	issued, err := w.call("System", "IssueToken", object{"app": app, "login": login})
	if err == nil {
		w.tokens[login], w.ids[login+"'s profile"] = issued.text("token"), issued.text("profileId")
	}
	return err
}

// sentence is a pattern in which <place> is a workspace, <login> a login and <text> something in quotes.
type sentence string

// compiled has the regular expression of each sentence that has been used.
var compiled sync.Map

func (s sentence) compile() *regexp.Regexp {
	expression, isKnown := compiled.Load(s)
	if !isKnown {
		gaps := strings.NewReplacer("<place>", `(?P<place>[A-Z]\w*|\w+'s (?:old )?profile|the platform|a registry)`,
			"<login>", `(\w+|"[^"]*")`, "<text>", `("[^"]*")`)
		expression, _ = compiled.LoadOrStore(s, regexp.MustCompile("^"+gaps.Replace(string(s))+"$"))
	}
	return expression.(*regexp.Regexp)
}

// match returns what fills the gaps, with the id in place of each <place>.
func (w *world) match(pattern sentence, text string) ([]string, bool) {
	expression := pattern.compile()
	found := expression.FindStringSubmatch(text)
	for i := range found {
		found[i] = spell(strings.Trim(found[i], `"`))
		if expression.SubexpNames()[i] == "place" {
			found[i] = cmp.Or(w.ids[found[i]],
				map[bool]string{true: "0", false: "unknown: " + found[i]}[found[i] == ""])
		}
	}
	return found, found != nil
}

var shorthand = regexp.MustCompile(`\[(\d+) × (.)\]|\[U\+([0-9A-F]+)\]`)

// spell writes out [256 × a] and [U+0301].
func spell(text string) string {
	return shorthand.ReplaceAllStringFunc(text, func(match string) string {
		parts := shorthand.FindStringSubmatch(match)
		if code, err := strconv.ParseInt(parts[3], 16, 32); err == nil {
			return string(rune(code))
		}
		return strings.Repeat(parts[2], number(parts[1]))
	})
}

func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

var (
	refusalSentence = regexp.MustCompile(`^(\w+) cannot (.+): ([A-Z_]+)(?: saying "(.*)")?$`)
	deedSentence    = regexp.MustCompile(`^(\w+) (?:can (.+)|(\w+?)(?:es|s)( .+)?)$`)
)

// step makes a sentence true or checks that it is. "soon" allows for a message that is on its way.
func (w *world) step(text string) error {
	if rest, is := strings.CutPrefix(text, "soon "); is {
		return rig.Await(func() error { return w.step(rest) })
	}
	for pattern, check := range facts {
		if gaps, fits := w.match(pattern, text); fits {
			return check(w, gaps)
		}
	}
	if parts := refusalSentence.FindStringSubmatch(text); parts != nil {
		if err := w.do(parts[1], parts[2]); !errors.Is(err, reason.Reason(parts[3])) ||
			!strings.Contains(err.Error(), parts[4]) {
			return errors.Join(errors.New("it was not refused like that"), err)
		}
		return nil
	}
	parts := deedSentence.FindStringSubmatch(text)
	if parts == nil {
		return errUnknown
	}
	err := w.do(parts[1], parts[2]+parts[3]+parts[4])
	if errors.Is(err, errUnknown) { // "creates" has lost its e.
		err = w.do(parts[1], parts[3]+"e"+parts[4])
	}
	return err
}

var errUnknown = errors.New("no deed or fact is written like this")

func (w *world) do(who, text string) error {
	for pattern, describe := range deeds {
		gaps, fits := w.match(pattern, text)
		if !fits {
			continue
		}
		method, request := describe(w, append([]string{who}, gaps[1:]...))
		answer, err := w.call(who, method, request)
		if err == nil {
			w.answer = answer
			w.remember(request)
		}
		return err
	}
	return errUnknown
}

// remember keeps what later sentences refer to by name.
func (w *world) remember(request object) {
	at := w.answer.text
	if next := at("refreshToken"); next != "" {
		w.codes["earlier refresh token"], w.codes["refresh token"] = w.codes["refresh token"], next
	}
	switch login := strings.ToLower(strings.TrimSpace(request.text("login"))); {
	case at("child") != "":
		w.ids[at("child.name")] = at("child.workspaceId")
	case at("item") != "":
		w.ids["item "+at("item.name")] = at("item.id")
	case at("code") != "":
		w.ids["invite "+login], w.codes["earlier "+login], w.codes[login] = at("invite.id"), w.codes[login], at("code")
	case at("token") != "" && login != "":
		w.tokens["old "+login], w.tokens[login], w.ids[login+"'s profile"] = w.tokens[login], at("token"),
			at("profileId")
	}
}

// answerShows compares fields of the last answer. "id of Acme" is an id, "something" is anything but nothing, and … is
// any text.
func (w *world) answerShows(table *godog.Table) (err error) {
	for _, row := range table.Rows {
		field, want := row.Cells[0].Value, spell(row.Cells[1].Value)
		if place, is := strings.CutPrefix(want, "id of "); is {
			want = cmp.Or(w.ids[place], "unknown")
		}
		pattern := strings.NewReplacer("something", ".+", "…", ".*", "this app", w.app).Replace(regexp.QuoteMeta(want))
		if got := w.answer.text(field); !regexp.MustCompile("^" + pattern + "$").MatchString(got) {
			err = errors.Join(err, fmt.Errorf("%s is %q", field, got))
		}
	}
	return err
}

func same(got, want string) error {
	if got != want {
		return fmt.Errorf("it is %q", got)
	}
	return nil
}

package memberimport

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	root  = v1.Role_ROLE_ROOT
	admin = v1.Role_ROLE_ADMIN
	read  = v1.Role_ROLE_READ
	guest = v1.Role_ROLE_GUEST
)

var expiry = timestamppb.New(time.Date(2099, 3, 25, 0, 0, 0, 0, time.UTC))

// acme is seen by a caller with level 112. cat exists and is no member; dan is invited, and eve is unknown.
func acme() *Snapshot {
	return &Snapshot{
		callerLevel: 112,
		logins:      map[string]bool{"ann": true, "bob": true, "cat": true, "max": true},
		members: map[string]*v1.Subject{
			"ann": {Role: root},
			"bob": {Role: read, Groups: []string{"Writers"}},
			"max": {Role: read, Groups: make([]string, fields.MaxGroups)},
		},
		invites: map[string]*v1.Invite{"dan": {Role: read, Groups: []string{"Writers"}}},
		granted: map[string]int32{"": 16, "administrators": 127, "writers": 32, "deputies": 112, "owners": 113},
	}
}

func row(login string, role v1.Role, groups ...string) memberfile.Row {
	wanted := memberfile.Row{Line: 2, Login: login, Role: role, Groups: groups}
	if role == guest {
		wanted.Expires = expiry
	}
	return wanted
}

// outcome plans a file of one row.
func outcome(s *Snapshot, wanted memberfile.Row, options Options) string {
	steps, problems := Plan(&memberfile.File{Rows: []memberfile.Row{wanted}}, s, options)
	if len(problems) > 0 {
		return "refused: " + problems[0].Cause
	}
	return fmt.Sprintf("%s (%s)", steps[0].Action, steps[0].Note)
}

func TestEachRowGetsAnActionOrARefusal(t *testing.T) {
	zone, generous := acme(), acme()
	zone.isZone, generous.granted[""] = true, 120
	for _, test := range []struct {
		in   *Snapshot
		row  memberfile.Row
		want string
	}{
		{acme(), row("cat", read), "add ()"},
		{acme(), row("eve", read), "invite ()"},
		{acme(), row("ann", root), "none (already a member)"},
		{acme(), row("bob", read, "WRITERS"), "none (already a member)"},
		{acme(), row("bob", read, "Deputies"), "add to groups (already a member)"},
		{acme(), row("bob", admin), "none (already a member, and stays read: use 'member update' to change that)"},
		{acme(), row("dan", read, "Writers"), "none (already invited)"},
		{acme(), row("dan", read, "Deputies"), "invite ()"},
		{acme(), row("dan", guest), "invite ()"},
		{acme(), row("cat", guest, "Owners"), "refused: it would give level 113, and you have only 112"},
		{acme(), row("pat@example.com;", guest),
			`refused: login is an address with a leftover ";": give the bare address, ` +
				`such as pat@example.com (INVALID_FIELD)`},
		{acme(), row("bob", guest, "Owners"), "refused: it would give level 113, and you have only 112"},
		{acme(), row("cat", admin), "refused: it would give level 127, and you have only 112"},
		{generous, row("cat", read), "refused: it would give level 120, and you have only 112"},
		{acme(), row("cat", read, "Cooks"), `refused: there is no group "Cooks": check the name, or create it first`},
		{acme(), row("cat", root), "refused: the role root cannot be given"},
		{acme(), row("system", read), `refused: no login can be named "system"`},
		{acme(), row("max", read, "Writers"), "refused: a member can be in at most 100 groups"},
		{zone, row("cat", read), "add ()"},
		{zone, row("eve", read), `refused: there is no login "eve", and a zone takes no invites`},
	} {
		if got := outcome(test.in, test.row, Options{}); got != test.want {
			t.Errorf("%+v: got %q, want %q", test.row, got, test.want)
		}
	}
}

func TestWhatWasDecidedBeforeStandsUnlessReadmitted(t *testing.T) {
	const (
		overrule    = ": use --readmit to overrule that)"
		anew        = "invite (invited anew, and needs the code to join: use --readmit to add them without it)"
		early, late = "2040-01-01T00:00:00Z", "2041-01-01T00:00:00Z"
	)
	// Each event is its type, and after a slash its cause or expiry.
	for events, want := range map[string]string{
		"member-creation member-deletion/removed": "none (was removed" +
			overrule,
		"member-creation member-deletion/left": "none (has left" + overrule,
		"member-deletion/removed invite-creation " +
			"invite-expiry": "none (was removed" + overrule,
		"invite-creation invite-refusal": "none (has declined an invite" + overrule,
		"member-creation member-update/" +
			early: "none (had their membership cut short" + overrule,
		"member-creation/" + late + " member-update/" + early +
			" member-deletion/expired": "none (had their membership cut short" + overrule,
		"member-creation/" + early + " member-update/" + late + " member-deletion/expired": "add ()",
		"member-deletion/removed member-creation/" + early + " member-deletion/expired":    "add ()",
		"invite-creation invite-refusal member-creation/" + early:                          "add ()",
		"invite-creation":                           anew,
		"invite-creation invite-cancellation":       anew,
		"member-creation member-deletion/destroyed": anew,
	} {
		var past history
		for event := range strings.FieldsSeq(events) {
			kind, detail, _ := strings.Cut(event, "/")
			past = past.after(&v1.Event{Type: kind, Data: &structpb.Struct{
				Fields: rules.Details{"cause": rules.String(detail), "expiresAt": rules.String(detail)},
			}})
		}
		s := acme()
		s.histories = map[string]history{"cat": past}
		if got, readmitted := outcome(s, row("cat", read), Options{}),
			outcome(s, row("cat", read), Options{Readmit: true}); got != want || readmitted != "add ()" {
			t.Errorf("%s: got %q and %q, want %q", events, got, readmitted, want)
		}
	}
}

func TestAnUnverifiedLoginIsMarkedOrInvited(t *testing.T) {
	const invited = "invite (invited, since the address is not verified)"
	for _, test := range []struct {
		login            string
		verifies, isZone bool
		options          Options
		want             string
	}{
		{login: "cat", want: "add (the address is not verified)"},
		{login: "cat", options: Options{VerifiedOnly: true}, want: invited},
		{login: "cat", verifies: true, options: Options{Readmit: true}, want: invited},
		{login: "dan", verifies: true, want: "none (already invited, since the address is not verified)"},
		{login: "bob", verifies: true, want: "none (already a member)"},
		{login: "cat", verifies: true, isZone: true,
			want: `refused: the address "cat" is not verified, and a zone takes no invites`},
	} {
		s := acme()
		s.logins[test.login], s.unverified, s.verifiesAddresses, s.isZone = true, map[string]bool{test.login: true},
			test.verifies, test.isZone
		if got := outcome(s, row(test.login, read), test.options); got != test.want {
			t.Errorf("%+v: got %q", test, got)
		}
	}
}

func TestAFileWithProblemsGetsNoStepsAndAllProblemsInOrder(t *testing.T) {
	steps, problems := Plan(&memberfile.File{
		Rows:     []memberfile.Row{{Line: 2, Login: "cat", Role: root}, {Line: 4, Login: "eve", Role: read}},
		Problems: []memberfile.Problem{{Line: 3, Cause: "unreadable"}},
	}, acme(), Options{})
	want := []memberfile.Problem{{Line: 2, Cause: "the role root cannot be given"}, {Line: 3, Cause: "unreadable"}}
	if diff := cmp.Diff(want, problems); diff != "" || steps != nil {
		t.Errorf("got %d steps, and the problems (-want +got):\n%s", len(steps), diff)
	}
}

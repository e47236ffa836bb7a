package fields

import (
	"errors"
	"runtime"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var asSystem = &record.Caller{IsSystem: true}

func TestTextThatIsFarTooLongIsRefusedWithoutBeingNormalised(t *testing.T) {
	long := strings.Repeat("\ud7a3\u0344", 200_000)
	for _, request := range []proto.Message{
		&v1.GetLoginRequest{Login: long},
		&v1.CreateGroupRequest{WorkspaceId: 1, Name: long},
		&v1.SetPasswordRequest{Login: "ann", Password: long},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := Clean(request, asSystem)
		runtime.ReadMemStats(&after)
		if spent := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, reason.InvalidField) ||
			spent > uint64(len(long)/2) {
			t.Errorf("%T took %d bytes, and got %v", request, spent, err)
		}
	}
}

func TestTextMayBeLongerUntilItIsTrimmedAndComposed(t *testing.T) {
	padding := strings.Repeat(" ", 10_000)
	text := padding + strings.Repeat("\u03b1\u0313\u0300\u0345", maxCharacters) + padding
	if err := name("name", &text); err != nil || text != strings.Repeat("\u1f82", maxCharacters) {
		t.Errorf("the name is %q: %v", text, err)
	}
	text = padding + strings.Repeat("\u1112\u1175\u11c2", maxCharacters) + padding
	if err := login("login", &text); err != nil || text != strings.Repeat("\ud7a3", maxCharacters) {
		t.Errorf("the login is %q: %v", text, err)
	}
	text = strings.Repeat("\u212a", maxPasswordBytes) // The Kelvin sign.
	if err := newPassword("password", &text); err != nil || text != strings.Repeat("K", maxPasswordBytes) {
		t.Errorf("the password is %q: %v", text, err)
	}
}

func TestATriedPasswordIsCutAndStaysTooLongToBeRight(t *testing.T) {
	request := &v1.ChangePasswordRequest{OldPassword: strings.Repeat("\u212a", 300_000), NewPassword: "long enough"}
	if err := Clean(request, asSystem); err != nil || len(request.OldPassword) > mostShrinkage*maxPasswordBytes {
		t.Errorf("it has %d bytes: %v", len(request.OldPassword), err)
	}
	if newPassword("password", &request.OldPassword) == nil {
		t.Error("what is left could be someone's password")
	}
}

package traits_test

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/traits"
)

func TestEveryMethodStatesItsTraits(t *testing.T) {
	for _, method := range traits.Methods() {
		stated := traits.Of(method).Traits
		if stated.GetAudience() == v1.Audience_AUDIENCE_UNSPECIFIED {
			t.Errorf("%s has no audience in its option (traits)", method.Name())
		}
		if name := protoreflect.Name(stated.GetWaitsIf()); name != "" {
			field := method.Input().Fields().ByName(name)
			if field == nil || field.Kind() != protoreflect.BoolKind || stated.AlwaysWaits {
				t.Errorf("%s waits if %q: that needs a boolean field, and no always_waits", method.Name(), name)
			}
		}
	}
}

func TestARequestWaitsByItsMethodOrItsFields(t *testing.T) {
	for request, want := range map[proto.Message]bool{
		&v1.RegenerateWorkspaceRequest{}:         true,
		&v1.PlugWorkspaceRequest{}:               true,
		&v1.PutAppRequest{}:                      true,
		&v1.CreateWorkspaceRequest{Wait: true}:   true,
		&v1.CreateWorkspaceRequest{}:             false,
		&v1.RemoveMemberRequest{Recursive: true}: true,
		&v1.RemoveMemberRequest{Wait: true}:      true,
		&v1.RemoveMemberRequest{}:                false,
		&v1.Item{}:                               false,
	} {
		if got := traits.Waits(request); got != want {
			t.Errorf("%T{%v} waits: %t, want %t", request, request, got, want)
		}
	}
}

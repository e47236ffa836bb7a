package traits_test

import (
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/traits"
	"github.com/tenantry/tenantry/tests/assert"
)

// withoutFormat returns the methods and request fields that are not released, and name no format that can be run.
func withoutFormat(isReleased func(protoreflect.FullName) bool) (names []protoreflect.FullName) {
	// check reports whether the fields within are to be checked too: an option covers them.
	check := func(name protoreflect.FullName, stated uint32) bool {
		format := record.Format(stated)
		if !isReleased(name) && (format < record.Format2 || format > record.NewestFormat) {
			names = append(names, name)
		}
		return isReleased(name)
	}
	seen := map[protoreflect.FullName]bool{}
	var checkFields func(protoreflect.MessageDescriptor)
	checkFields = func(message protoreflect.MessageDescriptor) {
		if message == nil || seen[message.FullName()] {
			return
		}
		seen[message.FullName()] = true
		for i := range message.Fields().Len() {
			if field := message.Fields().Get(i); check(field.FullName(), traits.FormatOf(field)) {
				checkFields(traits.MessageIn(field))
			}
		}
	}
	for _, method := range traits.Methods() {
		if check(method.FullName(), traits.Of(method).Traits.GetNeedsFormat()) {
			checkFields(method.Input())
		}
	}
	return names
}

func TestWhatIsNewInTheAPIStatesItsFormat(t *testing.T) {
	isKnownToEveryNode := func(name protoreflect.FullName) bool { return messages.IsReleased(record.Format2, name) }
	for _, name := range withoutFormat(isKnownToEveryNode) {
		t.Errorf("%s is new: state needs_format, as the oldest format whose nodes can serve it", name)
	}
}

func TestAMethodOrNestedFieldWithoutAFormatIsFound(t *testing.T) {
	for _, added := range []protoreflect.FullName{"tenantry.v1.ItemService.GetItem", "tenantry.v1.Provider.issuer"} {
		found := withoutFormat(func(name protoreflect.FullName) bool { return name != added })
		assert.Equal(t, found, []protoreflect.FullName{added})
	}
}

func TestARequestNeedsTheLatestFormatOfItsMethodAndFields(t *testing.T) {
	providers := []*v1.Provider{{Name: "plain"}, {RequireClaims: map[string]string{"hd": "example.com"}}}
	for request, want := range map[proto.Message]traits.Need{
		&v1.ListIdentitiesRequest{}:                               {Format: 3, By: "ListIdentities"},
		&v1.SignOutRequest{}:                                      {By: "SignOut"},
		&v1.SignOutRequest{Login: "ann"}:                          {Format: 3, By: "login"},
		&v1.WatchEventsRequest{AfterRevisionId: "an id"}:          {Format: 2, By: "afterRevisionId"},
		&v1.PutAppRequest{App: &v1.App{Providers: providers[:1]}}: {By: "PutApp"},
		&v1.PutAppRequest{App: &v1.App{Providers: providers}}:     {Format: 3, By: "requireClaims"},
	} {
		assert.Equal(t, traits.Taking(request).NeedOf(request), want)
	}
}

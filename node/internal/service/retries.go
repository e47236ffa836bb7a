package service

import (
	"cmp"
	"context"
	"errors"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A keyed retry gets its first answer even if a login has been renamed since. These are the calls that go by a root's
// name.

// takeFingerprints counts a root that is left out as the caller's first name, and in format 2 as its present name.
func (c *call) takeFingerprints(method *Method, request proto.Message) (err error) {
	creation, is := request.(*v1.CreateWorkspaceRequest)
	if !is || creation.Root != "" {
		c.fingerprint, err = c.fingerprintOf(method, request)
		return err
	}
	root, otherRoot := cmp.Or(c.caller.OriginalLogin, c.caller.Person.Login), c.caller.Person.Login
	if c.Format() < record.Format3 {
		root, otherRoot = otherRoot, root
	}
	creation = proto.CloneOf(creation)
	creation.Root = root
	c.fingerprint, err = c.fingerprintOf(method, creation)
	if err == nil && otherRoot != root {
		creation.Root = otherRoot
		c.otherFingerprint, err = c.fingerprintOf(method, creation)
	}
	return err
}

func (s *Service) fingerprintOf(method *Method, request proto.Message) ([]byte, error) {
	canonical, err := proto.MarshalOptions{Deterministic: true}.Marshal(request)
	return s.Keys.Fingerprint(string(method.Name()), string(canonical)), err
}

// askInEitherFormat is askWith for a call whose first attempt may have been made in the other format.
func askInEitherFormat[Answer proto.Message](
	ctx context.Context, c *call, id uint64, request proto.Message, facts *record.Facts,
) (Answer, error) {
	answer, err := askWith[Answer](ctx, c, id, request, facts)
	if c.otherFingerprint == nil || !errors.Is(err, reason.KeyReused) {
		return answer, err
	}
	c.fingerprint = c.otherFingerprint
	return askWith[Answer](ctx, c, id, request, facts)
}

// replay returns the answer that a workspace has stored under the call's key, or else nil.
func replay[Answer proto.Message](
	ctx context.Context, c *call, id uint64, request proto.Message,
) (none Answer, err error) {
	if !c.mayBeRetry {
		return none, nil
	}
	question := c.to(rules.WorkspaceID(id), request)
	question.Idempotency.ReplayOnly = true
	return ask[Answer](ctx, c.Service, question)
}

// namesAnother reports whether a login names a root that is not, or no longer, itself.
func (c *call) namesAnother(root string) bool {
	return !c.caller.IsSystem && root != "" && root != c.caller.Person.Login
}

// refuseOtherRoot answers a call that namesAnother.
func refuseOtherRoot[Answer proto.Message](
	ctx context.Context, c *call, id uint64, request proto.Message,
) (Answer, error) {
	first, err := replay[Answer](ctx, c, id, request)
	if err == nil && !first.ProtoReflect().IsValid() {
		err = reason.SystemOnly.Errorf(
			"only System may name another login as root: leave root out to be the root yourself")
	}
	return first, err
}

// replayInFormerProfile looks for the first answer to a creation in the profile of each login that has had the root's
// name at an earlier attempt. The name's registry keeps those under the call's key. It returns nil if none has an
// answer.
func (c *call) replayInFormerProfile(
	ctx context.Context, request *v1.CreateWorkspaceRequest, present uint64,
) (*v1.CreateWorkspaceResponse, error) {
	registry := c.Layout.RegistryForLogin(request.App, request.Root)
	find := &record.FindHome{App: request.App, Login: request.Root, Profile: true}
	for holder := 0; c.mayBeRetry; holder++ {
		question := c.to(registry, find, "holder "+strconv.Itoa(holder), request.App, request.Root)
		question.Repeatable, question.Idempotency.Fingerprint = true, nil
		profile, err := actors.Ask[*record.Reference](ctx, c.Actors, question)
		switch {
		case errors.Is(err, reason.LoginNotFound):
			return nil, nil
		case err != nil || profile.Id == present:
			return nil, err
		case c.Layout.IsRegistry(rules.WorkspaceID(profile.Id)): // From a node of format 2.
			return nil, nil
		}
		first, err := replay[*v1.CreateWorkspaceResponse](ctx, c, profile.Id, request)
		if first != nil || err != nil {
			return first, err
		}
	}
	return nil, nil
}

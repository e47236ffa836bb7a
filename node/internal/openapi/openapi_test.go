package openapi_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/traits"
	"github.com/tenantry/tenantry/node/internal/openapi"
	"github.com/tenantry/tenantry/tests/rig"
)

func load(t *testing.T, text []byte) *openapi3.T {
	document := rig.Call(openapi3.NewLoader().LoadFromData(text)).OK(t)
	rig.Check(t, document.Validate(t.Context()))
	return document
}

func served(t *testing.T) *openapi3.T {
	recorder := httptest.NewRecorder()
	openapi.Serve(recorder, httptest.NewRequest(http.MethodGet, "/openapi.json", nil))
	return load(t, recorder.Body.Bytes())
}

func TestNoSchemaTakesAGoNameThatOapiCodegenNeedsForAnOperation(t *testing.T) {
	document, taken := served(t), map[string]bool{}
	for _, method := range traits.Methods() {
		for _, suffix := range []string{"Response", "Params", "JSONBody", "JSONRequestBody"} {
			taken[string(method.Name())+suffix] = true
		}
	}
	for name, schema := range document.Components.Schemas {
		stated, _ := schema.Value.Extensions["x-go-name"].(string)
		goName := cmp.Or(stated, name)
		if taken[goName] {
			t.Errorf("the schema %s would declare %s a second time", name, goName)
		}
		taken[goName] = true
	}
}

// closeAll makes a field that the document lacks an error in responses too.
func closeAll(document *openapi3.T) *openapi3.T {
	for _, schema := range document.Components.Schemas {
		if schema.Value.Type.Is("object") {
			schema.Value.WithoutAdditionalProperties()
		}
	}
	return document
}

func pathOf(method protoreflect.MethodDescriptor) string {
	return fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())
}

func TestTheDocumentIsValidAndHasEveryMethod(t *testing.T) {
	document := served(t)
	rig.Equal(t, document.Paths.Len(), len(traits.Methods()))
	for _, method := range traits.Methods() {
		rig.Equal(t, document.Paths.Value(pathOf(method)).Post.OperationID, string(method.Name()))
	}
	signIn := document.Paths.Value("/tenantry.v1.RegistryService/SignIn").Post
	getItem := document.Paths.Value("/tenantry.v1.ItemService/GetItem").Post
	rig.Equal(t, signIn.Parameters[0].Value.Name, "Idempotency-Key")
	rig.Equal(t, len(getItem.Parameters), 0)
	rig.Equal(t, *signIn.Security, openapi3.SecurityRequirements{{"bearer": {}}, {}})
	rig.Equal(t, *getItem.Security, openapi3.SecurityRequirements{{"bearer": {}}})

	schemas := document.Components.Schemas
	rig.Contains(t, signIn.Description, "Trades a password for a token.")
	rig.Contains(t, schemas["Invite"].Value.Properties["mail"].Value.Description, "Unspecified for")
	rig.Contains(t, schemas["MailState"].Value.Description, "`MAIL_STATE_SENT`: The mail server has taken it.")
	// A client that was generated from this must still read the answers of a later release.
	rig.Equal(t, schemas["Item"].Value.AdditionalProperties.Has, nil)
}

// fill sets every field. Of a oneof's, the last stays.
func fill(t *testing.T, message protoreflect.Message) protoreflect.Message {
	switch message.Descriptor().FullName() {
	case "google.protobuf.Timestamp":
		return timestamppb.Now().ProtoReflect()
	case "google.protobuf.Duration":
		return durationpb.New(1500 * time.Millisecond).ProtoReflect()
	case "google.protobuf.Value":
		return rig.Data(t, `{"nothing": null}`).Fields["nothing"].ProtoReflect()
	case "google.protobuf.Struct":
		return rig.Data(t, `{"list": [1.5, null, "text"], "nothing": null}`).ProtoReflect()
	}
	for fields, i := message.Descriptor().Fields(), 0; i < fields.Len(); i++ {
		switch field := fields.Get(i); {
		case field.IsMap():
			entries := message.Mutable(field).Map()
			entries.Set(sample(t, field.MapKey(), protoreflect.Value{}).MapKey(),
				sample(t, field.MapValue(), entries.NewValue()))
		case field.IsList():
			list := message.Mutable(field).List()
			list.Append(sample(t, field, list.NewElement()))
		default:
			message.Set(field, sample(t, field, message.NewField(field)))
		}
	}
	return message
}

func sample(t *testing.T, field protoreflect.FieldDescriptor, empty protoreflect.Value) protoreflect.Value {
	switch field.Kind() {
	case protoreflect.MessageKind:
		return protoreflect.ValueOf(fill(t, empty.Message()))
	case protoreflect.EnumKind:
		return protoreflect.ValueOf(field.Enum().Values().Get(field.Enum().Values().Len() - 1).Number())
	}
	return protoreflect.ValueOf(map[protoreflect.Kind]any{
		protoreflect.BoolKind: true, protoreflect.StringKind: "text", protoreflect.BytesKind: []byte{0xfb, 0xff},
		protoreflect.Int32Kind: int32(math.MinInt32), protoreflect.Uint32Kind: uint32(math.MaxUint32),
		protoreflect.Int64Kind: int64(math.MinInt64), protoreflect.Uint64Kind: uint64(math.MaxUint64),
		protoreflect.FloatKind: float32(1.5), protoreflect.DoubleKind: 1.5,
	}[field.Kind()])
}

func TestEveryMessageMatchesItsSchemaWithEveryFieldSet(t *testing.T) {
	schemas := closeAll(served(t)).Components.Schemas
	for _, method := range traits.Methods() {
		for _, descriptor := range []protoreflect.MessageDescriptor{method.Input(), method.Output()} {
			message := fill(t, rig.Call(protoregistry.GlobalTypes.FindMessageByName(descriptor.FullName())).OK(t).New())
			var value any
			rig.Check(t, json.Unmarshal(rig.Call(protojson.Marshal(message.Interface())).OK(t), &value))
			if err := schemas[string(descriptor.Name())].Value.VisitJSON(value,
				openapi3.EnableFormatValidation()); err != nil {
				t.Errorf("%s: %v", descriptor.Name(), err)
			}
		}
	}
}

// exchange is a real call, and what the validator says of its request. A response that it faults fails the test.
type exchange struct {
	requestFault error
	reason       reason.Reason
	body         []byte
}

type checkedNode struct {
	t        *testing.T
	url      string
	document *openapi3.T
}

func startChecked(t *testing.T) (*checkedNode, *rig.Node) {
	node := rig.Start(t)
	response := rig.Call(http.Get(node.URL() + "/openapi.json")).OK(t) //nolint:bodyclose // It is closed below.
	defer func() { _ = response.Body.Close() }()
	rig.Equal(t, response.Header.Get("Content-Type"), "application/json")
	return &checkedNode{t, node.URL(), closeAll(load(t, rig.Call(io.ReadAll(response.Body)).OK(t)))}, node
}

func (n *checkedNode) call(token, method, body string) exchange {
	n.t.Helper()
	path := "/tenantry.v1." + method
	request := rig.Call(http.NewRequest(http.MethodPost, n.url+path, strings.NewReader(body))).OK(n.t)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", method)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	item := n.document.Paths.Value(path)
	input := &openapi3filter.RequestValidationInput{
		Request: request,
		Route: &routers.Route{
			Spec: n.document, Path: path, PathItem: item, Method: http.MethodPost, Operation: item.Post,
		},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc},
	}
	fault := openapi3filter.ValidateRequest(n.t.Context(), input)
	response := rig.Call(http.DefaultClient.Do(request)).OK(n.t) //nolint:bodyclose // It is closed below.
	defer func() { _ = response.Body.Close() }()
	answer := rig.Call(io.ReadAll(response.Body)).OK(n.t)
	rig.Check(n.t, openapi3filter.ValidateResponse(n.t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Status: response.StatusCode, Header: response.Header,
		Body: io.NopCloser(bytes.NewReader(answer)),
	}))
	return exchange{fault, reason.Reason(response.Header.Get(reason.Header)), answer}
}

func TestRealRequestsAndResponsesMatchTheDocument(t *testing.T) {
	checked, node := startChecked(t)
	ann := node.User("ann")
	acme := fmt.Sprint(ann.Workspace("Acme"))
	token, system := rig.Call(ann.Token(t.Context())).OK(t), node.SystemToken()
	for _, step := range []struct {
		token, method, body string
		refusal             reason.Reason
	}{
		{"", "RegistryService/CreateLogin", `{"login": "bob", "password": "correct horse", "wait": true}`, ""},
		{"", "RegistryService/SignIn", `{"login": "bob", "password": "correct horse", "remember": true}`, ""},
		{system, "AdminService/PutApp",
			`{"app": {"name": "shop", "sessions": {"idle": "3600s"}, "kinds": [{"name": "shop.Store", "schema": ` +
				`{"type": "object"}}]}}`, ""},
		{token, "AccessService/AddMember",
			`{"workspaceId": "ID", "login": "bob", "role": "ROLE_GUEST", "expiresAt": "2100-01-01T00:00:00Z"}`, ""},
		{token, "AccessService/SetGrant",
			`{"workspaceId": "ID", "grant": {"allMembers": true, "level": 32, "reason": "trial"}}`, ""},
		{token, "AccessService/ListGrants", `{"workspaceId": "ID", "pageSize": 1}`, ""},
		{token, "ItemService/ChangeItems",
			`{"workspaceId": "ID", "changes": [{"create": {"name": "Plan", "data": {"a": [1, null]}}}]}`, ""},
		{token, "ItemService/CreateItem", `{"workspaceId": "ID", "collection": "plans", "key": "a"}`, ""},
		{token, "ItemService/QueryItems", `{"workspaceId": "ID", "collection": "plans", "where": [` +
			`{"field": "a", "equals": null}, {"field": "b", "in": [null, 1, "x", true]}]}`, ""},
		{token, "ItemService/CountItems", `{"workspaceId": "ID", "collection": "plans", "groupBy": "a"}`, ""},
		{token, "ItemService/QueryItems",
			`{"workspaceId": "ID", "collection": "plans", "orderBy": ["a"]}`, reason.IndexNeeded},
		{token, "ItemService/ListEvents", `{"workspaceId": "ID"}`, ""},
		{system, "AdminService/InspectActor", `{"workspaceId": "ID"}`, ""},
		{system, "AdminService/GetClusterStatus", `{}`, ""},
		{token, "ItemService/GetItem", `{"workspaceId": "ID", "itemId": "9"}`, reason.ItemNotFound},
		{token, "AdminService/GetApp", `{}`, reason.SystemOnly},
		{"", "RegistryService/GetLogin", `{}`, reason.TokenInvalid},
	} {
		got := checked.call(step.token, step.method, strings.ReplaceAll(step.body, "ID", acme))
		if got.requestFault != nil || got.reason != step.refusal {
			t.Errorf("%s: the validator says %v, and the node %s", step.method, got.requestFault, got.body)
		}
	}
}

func TestTheDocumentAndTheNodeRefuseTheSameShapes(t *testing.T) {
	checked, node := startChecked(t)
	for _, bad := range []struct{ method, body string }{
		{"ItemService/GetItem", `{"workspaceID": "1"}`},
		{"ItemService/GetItem", `{"workspaceId": "-1"}`},
		{"ItemService/CreateItem", `{"workspaceId": "1", "name": "Plan", "data": []}`},
		{"ItemService/ChangeItems", `{"workspaceId": "1", "changes": [{"create": {}, "delete": {}}]}`},
		{"ItemService/QueryItems", `{"workspaceId": "1", "collection": "a", "where": [{"field": "a", "in": 1}]}`},
		{"AccessService/AddMember", `{"workspaceId": "1", "login": "bob", "role": "ADMIN"}`},
		{"AccessService/AddMember", `{"workspaceId": "1", "login": "bob", "expiresAt": "tomorrow"}`},
		{"AdminService/PutApp", `{"app": {"name": "shop", "sessions": {"idle": "1h"}}}`},
	} {
		got := checked.call(node.SystemToken(), bad.method, bad.body)
		if got.requestFault == nil || got.reason != reason.InvalidField {
			t.Errorf("%s: the validator says %v, and the node %s",
				bad.body, got.requestFault, cmp.Or(got.reason, "nothing"))
		}
	}
}

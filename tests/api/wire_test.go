// Package api_test calls a real node as outside programs do.
package api_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflection "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/traits"
	"github.com/tenantry/tenantry/tests/rig"
)

type answer struct {
	status int
	reason reason.Reason
	body   string
}

// send makes a plain HTTP request: a POST of JSON if there is a body. Headers are pairs of a name and a value.
func send(t *testing.T, url, body string, headers ...string) answer {
	t.Helper()
	method := http.MethodPost
	if body == "" {
		method = http.MethodGet
	}
	request := rig.Call(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))).OK(t)
	request.Header.Set("Content-Type", "application/json")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	return answer{
		response.StatusCode, reason.Reason(response.Header.Get(reason.Header)),
		string(rig.Call(io.ReadAll(response.Body)).OK(t)),
	}
}

func TestAPlainGRPCClientWorks(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	connection := rig.Call(grpc.NewClient(n.Config.Listen,
		grpc.WithTransportCredentials(insecure.NewCredentials()))).OK(t)
	defer func() { _ = connection.Close() }()
	ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+ann.Bearer)

	var created v1.CreateItemResponse
	rig.Check(t, connection.Invoke(ctx, "/tenantry.v1.ItemService/CreateItem", &v1.CreateItemRequest{
		WorkspaceId: ann.Profile, Name: "Plan",
	}, &created))
	rig.Equal(t, ann.ItemNames(ann.Profile), []string{created.Item.Name})

	var trailer metadata.MD
	refusal := status.Convert(connection.Invoke(ctx, "/tenantry.v1.ItemService/GetItem",
		&v1.GetItemRequest{WorkspaceId: ann.Profile, ItemId: 9}, new(v1.GetItemResponse), grpc.Trailer(&trailer)))
	rig.Equal(t, refusal.Code(), codes.NotFound)
	rig.Equal(t, trailer.Get(reason.Header), []string{"ITEM_NOT_FOUND"})
	rig.Equal(t, refusal.Details()[0].(*errdetails.ErrorInfo).Reason, "ITEM_NOT_FOUND")

	rig.Equal(t, rig.Call(health.NewHealthClient(connection).Check(ctx, &health.HealthCheckRequest{})).OK(t).Status,
		health.HealthCheckResponse_SERVING)
	mirror := rig.Call(reflection.NewServerReflectionClient(connection).ServerReflectionInfo(ctx)).OK(t)
	rig.Check(t, mirror.Send(&reflection.ServerReflectionRequest{
		MessageRequest: &reflection.ServerReflectionRequest_ListServices{},
	}))
	rig.Contains(t, rig.Call(mirror.Recv()).OK(t).String(), "tenantry.v1.ItemService")
}

func TestATokenVerifiesFromTheJWKSAlone(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	keysOf := func(n *rig.Node) (keys jose.JSONWebKeySet) {
		rig.Check(t, json.Unmarshal([]byte(send(t, n.URL()+"/.well-known/jwks.json", "").body), &keys))
		return keys
	}
	signed := rig.Call(jwt.ParseSigned(ann.Bearer, []jose.SignatureAlgorithm{jose.EdDSA})).OK(t)
	var claims jwt.Claims
	rig.Check(t, signed.Claims(keysOf(n), &claims))
	rig.Check(t, claims.Validate(jwt.Expected{Subject: fmt.Sprint(ann.Profile), AnyAudience: jwt.Audience{"default"}}))
	rig.Equal(t, claims.Expiry.Time().Sub(claims.IssuedAt.Time()), time.Hour)
	rig.Contains(t, claims.Issuer, "tenantry:")

	if signed.Claims(keysOf(rig.Start(t)).Keys[0].Key, &claims) == nil {
		t.Error("the token verifies with another cluster's key")
	}
}

func TestEveryMethodIsServed(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	for _, method := range traits.Methods() {
		got := send(t, fmt.Sprintf("%s/%s/%s", n.URL(), method.Parent().FullName(), method.Name()), "{}")
		if got.status == http.StatusNotFound || (got.reason == "" && !method.IsStreamingServer()) {
			t.Errorf("%s answers %v", method.Name(), got)
		}
	}
}

func compressed(t *testing.T, text string) string {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	rig.Call(io.WriteString(writer, text)).OK(t)
	rig.Check(t, writer.Close())
	return packed.String()
}

func TestBadRequestsAreRefusedByName(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	item := func(rest string) string {
		return fmt.Sprintf(`{"workspaceId": "%d", "name": "x"%s}`, ann.Profile, rest)
	}
	nested := func(depth int) string {
		return item(`, "data": ` + strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth))
	}
	padded := item(strings.Repeat(" ", 1<<20))
	gzipped := []string{"Content-Encoding", "gzip"}
	accepted := 0
	for _, c := range []struct {
		name, body string
		headers    []string
		reason     reason.Reason
		words      string
	}{
		{"an unknown field", item(`, "colour": "y"`), nil, reason.InvalidField, "colour"},
		{"an unknown field, with a charset", item(`, "colour": "y"`),
			[]string{"Content-Type", "application/json; charset=utf-8"}, reason.InvalidField, "colour"},
		{"broken JSON", `{"name": `, nil, reason.InvalidField, "cannot be read"},
		{"2^53", item(`, "data": {"n": [9007199254740992]}`), nil, "", "9007199254740992"},
		{"2^53 + 1 with a point", item(`, "data": {"n": 9007199254740993.0}`), nil, reason.InvalidField, "data.n"},
		{"2^53 + 1 with an exponent", item(`, "data": {"n": -900719925.4740993e7}`), nil,
			reason.InvalidField, "data.n"},
		{"a double's digits", item(`, "data": {"n": [0.12345678901234568, 1.2345678901234568e+30]}`), nil, "",
			"0.12345678901234568"},
		{"2^53 + 1", item(`, "data": {"n": [9007199254740993]}`), nil, reason.InvalidField, "data.n[0]"},
		{"32 levels", nested(32), nil, "", ""},
		{"33 levels", nested(33), nil, reason.TooLarge, "32"},
		{"10,000 levels", nested(10_000), nil, reason.TooLarge, "32"},
		{"data beyond 64 KiB", item(`, "data": {"a": "` + strings.Repeat("x", 64<<10) + `"}`), nil,
			reason.TooLarge, "64 KiB"},
		{"a request beyond 1 MiB", padded, nil, reason.TooLarge, "1 MiB"},
		{"a compressed request", compressed(t, item("")), gzipped, "", ""},
		{"a compressed request beyond 1 MiB", compressed(t, padded), gzipped, reason.TooLarge, "1 MiB"},
		{"a false claim of compression", item(""), gzipped, reason.InvalidField, "gzip"},
		{"a byte-order mark", "\ufeff" + item(""), nil, "", ""},
		{"a bad token before a bad field", item(`, "colour": "y"`), []string{"Authorization", "Bearer x"},
			reason.TokenInvalid, "sign in"},
	} {
		got := send(t, n.URL()+"/tenantry.v1.ItemService/CreateItem", c.body,
			append([]string{"Authorization", "Bearer " + ann.Bearer}, c.headers...)...)
		if got.reason != c.reason || !strings.Contains(got.body, c.words) ||
			(c.reason == "") != (got.status == http.StatusOK) {
			t.Errorf("%s: got %.300v, want %q with %q", c.name, got, c.reason, c.words)
		}
		if c.reason == "" {
			accepted++
		}
	}
	rig.Equal(t, len(ann.ItemNames(ann.Profile)), accepted)
}

func TestAnAppIsRefusedThatIsSmallAsJSONAndHugeAsItIsStored(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	items := strings.Repeat(`, {"name": "Numbers", "data": {"n": [1`+strings.Repeat(",1", 30_000)+`]}}`, 4)
	app := `{"app": {"name": "big", "kinds": [{"name": "big.Kind", "templates": [{"name": "all", "items": [` +
		items[1:] + `]}]}]}}`
	rig.Equal(t, send(t, n.URL()+"/tenantry.v1.AdminService/PutApp", app, "Authorization",
		"Bearer "+n.SystemToken()).reason, reason.TooLarge)
}

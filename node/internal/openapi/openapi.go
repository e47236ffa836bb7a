// Package openapi describes the API's JSON form as an OpenAPI 3.0 document, made from its descriptors.
//
// It is not API.
package openapi

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/node/internal/service"
)

// object is a part of the document.
type object = map[string]any

const overview = `Every method is a POST with a JSON body.
64-bit integers are strings, and a field that has its zero value is left out.
A request with an unknown field is refused. A later release may add fields, enum values and reasons to responses.`

//go:embed comments.json
var generatedComments []byte

var comments = sync.OnceValue(func() (all map[protoreflect.FullName]string) {
	must(json.Unmarshal(generatedComments, &all))
	return all
})

var encoded = sync.OnceValues(func() (text []byte, tag string) {
	text, err := json.Marshal(document())
	must(err)
	return text, fmt.Sprintf(`"%x"`, sha256.Sum256(text))
})

// must is for what depends on nothing but the build.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// Serve answers with the document.
func Serve(w http.ResponseWriter, r *http.Request) {
	text, tag := encoded()
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("ETag", tag)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(text))
}

func document() object {
	paths, all := object{}, schemas{"Error": errorSchema(), "Reason": reasonSchema()}
	// Responses come first, so that a message which is in both is open to new fields.
	for _, method := range service.Methods {
		all.message(method.Output(), false)
		// oapi-codegen gives its own wrapper of an operation's answer the name that the response has here.
		all[nameOf(method.Output())]["x-go-name"] = nameOf(method.Output()) + "Body"
	}
	for _, method := range service.Methods {
		all.message(method.Input(), true)
		paths[fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name())] = object{"post": operation(method)}
	}
	var tags []object
	for _, each := range service.Services() {
		tags = append(tags, described(object{"name": each.Name()}, commentOf(each)))
	}
	return object{
		"openapi": "3.0.3",
		"info":    object{"title": "Tenantry", "version": "v1", "description": overview},
		"servers": []object{{"url": "/"}},
		"tags":    tags,
		"paths":   paths,
		"components": object{
			"schemas":         all,
			"parameters":      object{"IdempotencyKey": idempotencyKey()},
			"responses":       object{"Refusal": refusal()},
			"securitySchemes": object{"bearer": bearer()},
		},
	}
}

func commentOf(descriptor protoreflect.Descriptor) string { return comments()[descriptor.FullName()] }

func described(part object, paragraphs ...string) object {
	var kept []string
	for _, paragraph := range paragraphs {
		if paragraph != "" {
			kept = append(kept, paragraph)
		}
	}
	if len(kept) > 0 {
		part["description"] = strings.Join(kept, "\n\n")
	}
	return part
}

func reference(section, name string) object {
	return object{"$ref": "#/components/" + section + "/" + name}
}

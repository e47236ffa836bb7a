package openapi

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/node/internal/service"
)

const streamNote = "This is a stream in the Connect protocol. " +
	"Each message is JSON after a byte of flags and four bytes of " +
	"length, big-endian. The request is one %s. The response is any number of %s, " +
	"and then a message with the flag 2, " +
	"which has an `error` if the stream was refused or has failed."

func operation(method *service.Method) object {
	security := []object{{"bearer": []string{}}}
	if method.Audience.NeedsNoToken() {
		security = append(security, object{})
	}
	content, note := jsonContent, ""
	if method.IsStreamingServer() {
		content, note = streamContent, fmt.Sprintf(streamNote, nameOf(method.Input()), nameOf(method.Output()))
	}
	result := object{
		"operationId": method.Name(),
		"summary":     method.Name(),
		"tags":        []protoreflect.Name{method.Parent().Name()},
		"security":    security,
		"requestBody": object{"required": true, "content": content(nameOf(method.Input()))},
		"responses": object{
			"200":     object{"description": "Success", "content": content(nameOf(method.Output()))},
			"default": reference("responses", "Refusal"),
		},
	}
	if !method.IsRead {
		result["parameters"] = []object{reference("parameters", "IdempotencyKey")}
	}
	return described(result, commentOf(method), note, durationNote(method))
}

// durationNote tells a client's author which calls need no short timeout.
func durationNote(method *service.Method) string {
	switch {
	case method.Traits.Slow:
		return "A call takes as long as the cluster is large."
	case method.Traits.AlwaysWaits:
		return "Every call waits for its flow."
	case method.Traits.WaitsIf != "":
		field := method.Input().Fields().ByName(protoreflect.Name(method.Traits.WaitsIf))
		return fmt.Sprintf("A call with `%s` waits for its flow.", field.JSONName())
	}
	return ""
}

func jsonContent(schema string) object {
	return object{"application/json": object{"schema": reference("schemas", schema)}}
}

// streamContent is bytes, since OpenAPI 3.0 cannot describe framing.
func streamContent(schema string) object {
	framed := object{"type": "string", "format": "binary", "description": "Framed " + schema}
	return object{"application/connect+json": object{"schema": framed}}
}

func bearer() object {
	return object{"type": "http", "scheme": "bearer", "description": "A login's token, an API key or the system token."}
}

func idempotencyKey() object {
	return object{
		"name": service.KeyHeader, "in": "header", "schema": object{"type": "string", "maxLength": 255},
		"description": "For 24 hours, a repeat of the call with this key gets the first successful answer, " +
			"and has no second effect.",
	}
}

func refusal() object {
	return object{
		"description": "A refusal",
		"headers": object{
			reason.Header: object{"schema": reference("schemas", "Reason")},
			reason.CodeHeader: object{
				"schema":      object{"type": "string", "maxLength": 100},
				"description": "The application's own name for the refusal, if a command has given it one.",
			},
		},
		"content": jsonContent("Error"),
	}
}

func reasonSchema() object {
	return object{
		"type": "string", "enum": reason.All(), "description": "Why a call was refused. Programs can rely on it.",
	}
}

// errorSchema is an error of the Connect protocol.
func errorSchema() object {
	// Connect's own, which have no reason.
	codes := []string{"canceled", "deadline_exceeded", "unimplemented", "unknown"}
	for _, each := range reason.All() {
		codes = append(codes, each.Code().String())
	}
	slices.Sort(codes)
	detail := object{"type": "object", "required": []string{"type", "value"}, "properties": object{
		"type":  object{"type": "string", "example": "google.rpc.ErrorInfo"},
		"value": object{"type": "string", "description": "The message in binary protobuf, in base64 without padding."},
		"debug": object{"type": "object", "additionalProperties": true, "description": "The same in JSON."},
	}}
	return object{"type": "object", "required": []string{"code"}, "properties": object{
		"code":    object{"type": "string", "enum": slices.Compact(codes)},
		"message": object{"type": "string", "description": "It is for people, and may change between releases."},
		"details": object{"type": "array", "items": detail},
	}}
}

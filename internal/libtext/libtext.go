// Package libtext reads what libraries say only in the text of an error or a log line. No other package outside storage
// matches such text. tests/libtext provokes each text from its library, and fails when the words change.
package libtext

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
	"syscall"
)

// Protobuf varies the spaces in its errors on purpose.
var protobufPrefix = regexp.MustCompile(`^proto:[\s\x{a0}]*`)

// ProtobufCause returns the text of an error of protobuf, without the library's name.
func ProtobufCause(err error) string { return protobufPrefix.ReplaceAllString(err.Error(), "") }

// IsProtobufTooDeep reports whether protobuf has stopped decoding at its recursion limit.
func IsProtobufTooDeep(err error) bool { return strings.HasSuffix(err.Error(), "recursion depth") }

// JSONCause returns the text of an error of encoding/json, without the library's name.
func JSONCause(err error) string { return strings.TrimPrefix(err.Error(), "json: ") }

// YAMLCause returns the text of an error of the YAML parser, without the library's name.
func YAMLCause(err error) string { return strings.TrimPrefix(err.Error(), "yaml: ") }

var unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)

// UnknownYAMLAnchor returns the name of the anchor that the YAML parser has missed, if that is what has failed.
func UnknownYAMLAnchor(err error) (name string, is bool) {
	if parts := unknownAnchor.FindStringSubmatch(err.Error()); parts != nil {
		return parts[1], true
	}
	return "", false
}

// IsPortInUse also recognizes an error of which only the text was passed on, as Proto.Actor does.
func IsPortInUse(err error) bool { return strings.Contains(err.Error(), syscall.EADDRINUSE.Error()) }

// UserInfoStatus returns the HTTP status with which go-oidc's request for userinfo has failed, or 0.
func UserInfoStatus(err error) int {
	if err == nil {
		return 0
	}
	word, _, _ := strings.Cut(err.Error(), " ")
	status, _ := strconv.Atoi(word) // It is 0 for any other word.
	return status
}

// IsHTTPServerFault reports whether a line in the log of net/http's server is about the server, and not a caller.
func IsHTTPServerFault(line []byte) bool {
	return bytes.Contains(line, []byte("panic")) || bytes.Contains(line, []byte("Accept error"))
}

// WithoutMailDetails cuts off the recipients and the message id that go-mail adds to a mail server's reply.
func WithoutMailDetails(text string) string {
	reply, _, _ := strings.Cut(text, ", affected ")
	return reply
}

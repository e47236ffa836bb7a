package yamlfile

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/tenantry/tenantry/internal/libtext"
)

var (
	afterSecret = regexp.MustCompile(`(?is)(secret).+`)
)

// quote quotes text for an error message, and cuts off what may be a secret. Without a space after "clientSecret:", the
// secret becomes part of a key or of another value.
func quote(text string) string { return strconv.Quote(afterSecret.ReplaceAllString(text, "$1…")) }

// quoteKey names a key for an error message. Within a provider it gives only the position, since YAML can take the part
// of a secret after a comma for a key.
func (r *reader) quoteKey(key *yaml.Node) string {
	if r.isInProvider {
		return fmt.Sprint("the word in column ", key.Column)
	}
	return quote(key.Value)
}

// checkSecret refuses a secret that YAML has taken for a tag or an anchor, which would leave it empty.
func checkSecret(node *yaml.Node) error {
	if node.Kind == yaml.ScalarNode && node.Value == "" && (node.Anchor != "" || node.Style&yaml.TaggedStyle != 0) {
		return errAt(node, "clientSecret begins with a sign that means something in YAML: put it in quotes")
	}
	return nil
}

// syntaxError rewords the one error of the parser that quotes the text, as it would a secret that begins with a star.
func syntaxError(text string, err error) error {
	anchor, isUnknown := libtext.UnknownYAMLAnchor(err)
	if !isUnknown {
		return errors.New(libtext.YAMLCause(err))
	}
	before, _, _ := strings.Cut(text, "*"+anchor)
	return fmt.Errorf("line %d: * refers to an anchor, and there is none of that name: "+
		"put text that begins with * in quotes", 1+strings.Count(before, "\n"))
}

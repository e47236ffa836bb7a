// Package yamlfile reads an app's definition, or changes of items, from YAML or JSON, and names the line of every
// mistake.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Text that is copied from a chat or a page is in a Markdown fence. Its lines keep their numbers without it.
var fenced = regexp.MustCompile("(?s)^(\\s*)```\\w*(\n.*\n)```\\s*$")

// ParseApp reads an app's definition, or what "app show --json" prints.
func ParseApp(text string) (*v1.App, error) {
	return parse(text, "an app needs at least a name", "give each app a file of its own",
		func(root *yaml.Node) (*v1.App, error) {
			app := new(v1.App)
			return app, new(reader).message(unwrap(root), app.ProtoReflect())
		})
}

// ParseChanges reads a ChangeItems request, or only the list of its changes.
func ParseChanges(text string) (*v1.ChangeItemsRequest, error) {
	return parse(text, "it needs a list of changes", "put all changes in one list",
		func(root *yaml.Node) (*v1.ChangeItemsRequest, error) {
			request := new(v1.ChangeItemsRequest)
			if root.Kind != yaml.SequenceNode {
				return request, new(reader).message(root, request.ProtoReflect())
			}
			changes := request.ProtoReflect().Descriptor().Fields().ByName("changes")
			return request, new(reader).list(root, changes, request.ProtoReflect().Mutable(changes).List())
		})
}

// parse reads the only document of decoded text. It gives one piece of advice if there is none, and another if there
// are more.
func parse[Message any](text, ifEmpty, ifSeveral string, read func(root *yaml.Node) (Message, error)) (Message, error) {
	text = fenced.ReplaceAllString(text, "$1$2")
	attempt := func(text string) (none Message, _ error) {
		root, err := onlyDocument(joinSurrogates(fenced.ReplaceAllString(text, "$1$2")), ifEmpty, ifSeveral)
		if err != nil {
			return none, err
		}
		return read(root)
	}
	failureOf := func(text string) error {
		_, err := attempt(text)
		return err
	}
	message, failure := attempt(text)
	if comment := blameComment(text, failure, failureOf); comment != nil {
		return message, comment
	}
	if _, isNamed := errors.AsType[invisibleError](failure); failure != nil && !isNamed {
		failure = blame(text, failure, failureOf)
	}
	return message, failure
}

func onlyDocument(text, ifEmpty, ifSeveral string) (root *yaml.Node, _ error) {
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, fmt.Errorf("it is empty: %s", ifEmpty)
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, syntaxError(text, err)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, errAt(&document, "a second document begins: %s", ifSeveral)
		default:
			root = document.Content[0]
		}
	}
}

func unwrap(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.MappingNode && len(node.Content) == 2 && node.Content[0].Value == "app" &&
		node.Content[1].Kind == yaml.MappingNode {
		return node.Content[1]
	}
	return node
}

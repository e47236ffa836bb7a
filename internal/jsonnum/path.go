package jsonnum

import (
	"encoding/json"
	"strconv"
	"strings"
)

const maxPathBytes = 200

// level is an object or a list that is still open.
type level struct {
	isList bool
	index  int
	key    []byte // With its quotes. Nil until it is read.
}

// pathAfter returns the path of the value that follows the beginning of a JSON object.
func pathAfter(beginning []byte) string {
	open := []level{{}} // The first stands for the text itself.
	for at := 0; at < len(beginning); {
		end := tokenEnd(beginning, at)
		switch first, inner := beginning[at], &open[len(open)-1]; {
		case first == '{' || first == '[':
			open = append(open, level{isList: first == '['})
		case first == '}' || first == ']':
			open = open[:max(len(open)-1, 1)]
		case first == ',':
			inner.index, inner.key = inner.index+1, nil
		case first == '"' && inner.key == nil:
			inner.key = beginning[at:end]
		}
		at = end
	}
	var path string
	for _, step := range open[1:] {
		path += step.String()
		if len(path) > maxPathBytes {
			path = strings.ToValidUTF8(path[:maxPathBytes], "") + "…"
			break
		}
	}
	return strings.TrimPrefix(path, ".")
}

func (l level) String() string {
	if l.isList {
		return "[" + strconv.Itoa(l.index) + "]"
	}
	var key string
	_ = json.Unmarshal(l.key, &key) // The caller has parsed it before.
	return "." + key
}

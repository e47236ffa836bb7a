package yamlfile

import (
	"encoding/json"
	"fmt"
	"regexp"
	"sort"
	"strings"
)

// Neither JSON nor YAML has comments with slashes. YAML takes one for text, and fails on a later line or not at all.

// A quoted text is matched too, so that the slashes in it are passed over.
var quotedOrComment = regexp.MustCompile(`"(?:\\.|[^"\\\n])*"|(?:^|[\s,{}\[\]])(//.*)`)

// blameComment names the comment that has caused a failure, or any in what is otherwise JSON. It returns nil if there
// is none.
func blameComment(text string, failure error, parse func(text string) error) error {
	var comments [][]int
	for _, match := range quotedOrComment.FindAllStringSubmatchIndex(text, -1) {
		if match[2] >= 0 {
			comments = append(comments, match[2:])
		}
	}
	without := func(count int) string {
		var rest strings.Builder
		from := 0
		for _, comment := range comments[:count] {
			rest.WriteString(text[from:comment[0]])
			from = comment[1]
		}
		return rest.String() + text[from:]
	}
	first := len(comments)
	switch {
	case len(comments) == 0:
	case json.Valid([]byte(without(len(comments)))):
		first = 0
	case failure != nil:
		first = sort.Search(len(comments), func(i int) bool {
			err := parse(without(i + 1))
			return err == nil || err.Error() != failure.Error()
		})
	}
	if first == len(comments) {
		return nil
	}
	line := 1 + strings.Count(text[:comments[first][0]], "\n")
	return fmt.Errorf("line %d: // begins no comment in JSON or YAML: delete the comment, or begin it with #", line)
}

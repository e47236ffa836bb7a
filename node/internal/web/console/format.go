package console

import (
	"encoding/json"
	"html/template"
	"regexp"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/appcheck"
	"github.com/tenantry/tenantry/actors/querytext"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/page"
)

var functions = template.FuncMap{
	"time": formatTime, "word": word, "badge": badgeOf, "json": compactJSON, "indented": indentedJSON,
	"excerpt": excerpt, "cause": withoutRetryAdvice,
	"sentence": page.Sentence, "count": count, "join": strings.Join, "rule": querytext.Rule,
	"access": appcheck.Access,
}

func formatTime(at *timestamppb.Timestamp) string {
	if at == nil {
		return ""
	}
	return at.AsTime().Format(time.DateTime)
}

// word returns "admin" for ROLE_ADMIN, and "" for a value that is unspecified.
func word(value protoreflect.Enum) string {
	values := value.Descriptor().Values()
	if value.Number() == 0 || values.ByNumber(value.Number()) == nil {
		return ""
	}
	prefix := strings.TrimSuffix(string(values.Get(0).Name()), "UNSPECIFIED")
	return strings.ToLower(
		strings.ReplaceAll(strings.TrimPrefix(string(values.ByNumber(value.Number()).Name()), prefix), "_", " "))
}

// tone is a class of the style sheet. It always comes with a word, so colour never carries meaning alone.
type tone string

const (
	plain tone = ""
	good  tone = "good"
	warn  tone = "warn"
	bad   tone = "bad"
)

type badge struct {
	Word string
	Tone tone
}

var tones = map[string]tone{
	"active": good, "accepted": good, "sent": good,
	"initializing": warn, "deactivating": warn, "destroying": warn, "pending": warn,
	"failed": bad,
}

func badgeOf(value protoreflect.Enum) badge { return badge{word(value), tones[word(value)]} }

var numbers = message.NewPrinter(language.English)

func count(number uint64) string { return numbers.Sprint(number) }

var retryAdvice = regexp.MustCompile(`(; a change may [^:;]*)?: retry with the same ` + service.KeyHeader + `[^;]*`)

// withoutRetryAdvice takes out of a refusal's message what only a program that calls the API can act on.
func withoutRetryAdvice(message string) string { return retryAdvice.ReplaceAllString(message, "") }

// excerpt returns the start of a text that is too long for a cell of a table, and "" for any other.
func excerpt(text string) string {
	const longest = 300
	if characters := []rune(text); len(characters) > longest {
		return string(characters[:longest]) + "…"
	}
	return ""
}

func compactJSON(data *structpb.Struct) string {
	if len(data.GetFields()) == 0 {
		return ""
	}
	return encodeJSON(data, "")
}

func indentedJSON(data *structpb.Struct) string {
	if len(data.GetFields()) == 0 {
		return ""
	}
	return encodeJSON(data, "  ")
}

func encodeJSON(data *structpb.Struct, indent string) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false) // The template does that.
	encoder.SetIndent("", indent)
	_ = encoder.Encode(data.AsMap()) // It has been JSON before.
	return strings.TrimSpace(text.String())
}

// inWords returns "1", "1 and 2" or "1, 2 and 3".
func inWords(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}

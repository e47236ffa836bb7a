package cost_test

import (
	"math/rand/v2"
	"strconv"
	"strings"
)

// A shape makes JSON text of about a size, in a form that is expensive for some part of the node.
type shape struct {
	name string
	make func(size int) string
}

func pick[T any](random *rand.Rand, from ...T) T { return from[random.IntN(len(from))] }

// times joins copies of a text with commas. In each, @ is its index and § the next.
func times(count int, text string) string {
	parts := make([]string, count)
	for i := range parts {
		parts[i] = strings.ReplaceAll(strings.ReplaceAll(text, "@", strconv.Itoa(i)), "§", strconv.Itoa(i+1))
	}
	return strings.Join(parts, ",")
}

// upTo is like times, for as many copies as fit into a size.
func upTo(size int, text string) string {
	digits := len(strconv.Itoa(size/len(text))) - 1
	return times(max(1, size/(len(text)+1+digits*(strings.Count(text, "@")+strings.Count(text, "§")))), text)
}

func nest(depth int, before, leaf, after string) string {
	return strings.Repeat(before, depth) + leaf + strings.Repeat(after, depth)
}

func repeat(size int, unit string) string { return strings.Repeat(unit, max(1, size/len(unit))) }

func text(name, before, unit, after string) shape {
	return shape{name, func(size int) string { return `"` + before + repeat(size, unit) + after + `"` }}
}

var texts = []shape{
	text("letters", "", "a", ""),
	text("capitals", "", "É", ""),
	text("combining marks", "a", "\u0301\u0316", ""),
	text("marks that decompose", "a", "\u0344\u0f73", ""),
	text("letters that grow when folded", "", "\u0390\ufb03\u1f87", ""),
	text("letters that grow when normalised", "", "\U0001d160\ufb2c", ""),
	text("Hangul", "", "\ud7a3", ""),
	text("jamo", "", "\u1112\u1175\u11c2", ""),
	text("joiners", "", "\u0915\u094d\u200d", ""),
	text("padding", "a", " ", ""),
	text("control characters", "", `\u0001`, ""),
	text("quotes", "", `\"`, ""),
	text("an address", "", "a.", "a@example.com"),
	text("at signs", "", "a@", "a"),
	text("placeholders", "", "${p}", ""),
	text("empty placeholders", "", "${}", ""),
	text("escaped placeholders", "", "$${", ""),
	text("open placeholders", "", "${", ""),
}

// numbers are for the fields that are integers, enums or times.
var numbers = []shape{
	{"the largest", func(int) string { return "2147483647" }},
	{"the largest id", func(int) string { return `"18446744073709551615"` }},
	{"a registry's id", func(int) string { return "1" }},
	{"negative", func(int) string { return "-1" }},
	{"many digits", func(size int) string { return repeat(size, "9") }},
	{"many zeros", func(size int) string { return "1." + repeat(size, "0") }},
	{"a huge exponent", func(int) string { return "1e2000000000" }},
	{"a long exponent", func(size int) string { return `"0e` + repeat(size, "9") + `"` }},
	{"a long fraction of a second",
		func(size int) string { return `"2099-01-01T00:00:00.` + repeat(size, "1") + `Z"` }},
}

func listOf(name, element string) shape {
	return shape{name, func(size int) string { return `{"a":[` + upTo(size, element) + `]}` }}
}

func objectOf(name, entry string) shape {
	return shape{name, func(size int) string { return `{"a":{` + upTo(size, entry) + `}}` }}
}

func within(inner shape, before, after string) shape {
	return shape{inner.name, func(size int) string { return before + inner.make(size) + after }}
}

// documents are JSON data. All have the one property "a", which is what the schemas look at.
var documents = []shape{
	listOf("zeros", "0"),
	listOf("integers", "@"),
	listOf("empty texts", `""`),
	listOf("empty lists", "[]"),
	listOf("empty objects", "{}"),
	listOf("tiny objects", `{"":0}`),
	listOf("deep lists", nest(30, "[", "", "]")),
	listOf("deep objects", nest(30, `{"":`, "0", "}")),
	listOf("huge numbers", "1e308"),
	listOf("numbers between two doubles", "1.00000000000000011102230246251565404236316680908203125"),
	listOf("placeholders", `"${p}"`),
	objectOf("many keys", `"@":0`),
	{"a long number", func(size int) string { return `{"a":0.` + repeat(size, "1") + `}` }},
	{"a long text deep down", func(size int) string { return nest(31, `{"a":`, `"`+repeat(size, "a")+`"`, "}") }},
	within(text("a long text", "", "a", ""), `{"a":`, `}`),
	within(text("control characters", "", `\u0001`, ""), `{"a":`, `}`),
	within(text("a text of placeholders", "", "${p}", ""), `{"a":`, `}`),
	within(text("a text of escaped placeholders", "", "$${", ""), `{"a":`, `}`),
}

// badDocuments are refused, at least when they are large.
var badDocuments = []shape{
	listOf("subnormal numbers", "5e-324"),
	listOf("numbers that are long in JSON", "1e15"),
	objectOf("duplicate keys", `"k":0`),
	{"an inexact integer at the end",
		func(size int) string { return `{"a":[` + upTo(size, "0") + `,9007199254740993]}` }},
	{"endless nesting", func(size int) string { return `{"a":` + nest(size/2, "[", "", "]") + `}` }},
	{"long keys around a bad number", func(size int) string {
		return `{"a":` + nest(30, `{"`+repeat(size/31, "k")+`":`, "1e17", "}") + `}`
	}},
}

// parameters are for maps of texts.
var parameters = []shape{
	{"many parameters", func(size int) string { return `{"p":"x",` + upTo(size, `"@":""`) + `}` }},
	{"a long parameter", func(size int) string { return `{"p":"` + repeat(size, "a") + `"}` }},
	{"a parameter of marks", func(size int) string { return `{"p":"` + repeat(size, "\u0344") + `"}` }},
}

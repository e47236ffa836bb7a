package tabular

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// remark begins a line that people put between objects.
const remark = `(?:#|//|` + fence + `)`

var (
	remarkStart     = regexp.MustCompile(`^` + remark)
	jsonStart       = regexp.MustCompile(`^(?:\s|` + remark + `.*\n)*(?:\{|\[\s*[{\]])`)
	errBrokenObject = errors.New("it is not a JSON object: look for a missing quotation mark or brace, " +
		"or a comma too many")
)

// IsJSON reports whether the text begins with an object or an array of them, without reading past that.
func IsJSON(text *bufio.Reader) bool {
	start, _ := text.Peek(text.Size()) // An error comes again with the next read.
	return jsonStart.Match(start)
}

// JSONRows yields the objects of JSON lines or of an array, each as a row with its keys for a header. A cell is the
// text of a string, nothing for null, and otherwise the value as it is written. An error is the last thing yielded.
func JSONRows(text *bufio.Reader, headings Headings) iter.Seq2[Row, error] {
	return JSONRowsUnder(text, headings, Wrapper{})
}

// Wrapper describes an object that is no row, and has the array of rows under a key.
type Wrapper struct {
	Key string
	// RowColumns tell a row from a wrapper: an object with one of these columns before Key is a row.
	RowColumns []Column
}

// JSONRowsUnder is like [JSONRows], and also reads the rows in a wrapper. Whatever else that holds may have any size.
func JSONRowsUnder(text *bufio.Reader, headings Headings, wrapper Wrapper) iter.Seq2[Row, error] {
	keyAtEnd := regexp.MustCompile(`"` + regexp.QuoteMeta(wrapper.Key) + `"\s*:\s*\[$`)
	opensRows := func(start []byte) bool {
		const longestKey = 64
		if wrapper.Key == "" || !keyAtEnd.Match(start[max(0, len(start)-longestKey):]) {
			return false
		}
		return !slices.ContainsFunc(wrapper.RowColumns, headings.rowOf(slices.Concat(start, []byte("]}")), 0).Has)
	}
	return func(yield func(Row, error) bool) {
		for objects := (objects{text: text, line: 1, opensRows: opensRows}); ; {
			object, number, err := objects.next()
			if errors.Is(err, io.EOF) {
				return
			}
			if err != nil {
				yield(Row{}, err)
				return
			}
			if !yield(headings.rowOf(object, number), nil) {
				return
			}
		}
	}
}

func (known Headings) rowOf(object []byte, number int) Row {
	var values map[string]json.RawMessage
	if json.Unmarshal(object, &values) != nil || values == nil {
		return Row{Header: new(Header), Number: number, Violation: errBrokenObject}
	}
	maps.DeleteFunc(values, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	keys := slices.Sorted(maps.Keys(values))
	row := Row{Header: known.read(keys), Number: number}
	for _, key := range keys {
		var cell string
		if json.Unmarshal(values[key], &cell) != nil {
			cell = string(values[key])
		}
		row.cells = append(row.cells, trim(cell))
	}
	row.Violation = row.ambiguity
	return row
}

// objects cuts text into objects by their braces. Unlike a JSON decoder, it can go on after a broken one.
type objects struct {
	text         *bufio.Reader
	line, column int // Of the last character read.
	isInArray    bool
	entries      int
	// opensRows is given the start of an object, up to a bracket at its top level.
	opensRows func(start []byte) bool
	// isWrapped says that the array lies in a wrapper.
	isWrapped bool
}

func (o *objects) read() (rune, error) {
	r, _, err := o.text.ReadRune()
	o.column++
	if r == '\n' {
		o.line, o.column = o.line+1, 0
	}
	return r, err
}

func (o *objects) next() (object []byte, number int, err error) {
	for {
		switch r, err := o.read(); {
		case errors.Is(err, io.EOF) && o.isInArray:
			return nil, 0, errors.New("the array is not closed: the file may have been cut short")
		case err != nil:
			return nil, 0, err
		case r == ']' && o.isWrapped:
			o.isInArray, o.isWrapped = false, false
			if _, err := o.rest('{', 0); err != nil && !errors.Is(err, errSkipped) { // What is left of the wrapper.
				return nil, 0, err
			}
		case r == '[' || r == ']':
			o.isInArray = r == '['
		case r != ',' && !unicode.IsSpace(r):
			o.entries, number = o.entries+1, o.line
			if o.isInArray {
				number = o.entries
			}
			indent := o.column
			if o.isWrapped { // In a wrapper, a row may begin further right than the objects within it.
				indent = 0
			}
			object, err = o.rest(r, indent)
			if errors.Is(err, errSkipped) {
				return nil, 0, errTooLong(number)
			}
			if err != nil || (object != nil && !remarkStart.Match(object)) {
				return object, number, err
			}
			o.entries--
		}
	}
}

var errSkipped = errors.New("the object is too long to keep")

// rest reads to the end of an object. What is no object ends with its line, or in an array with its entry.
// Of a wrapper it reads only to the start of the rows, and returns nil.
func (o *objects) rest(first rune, indent int) ([]byte, error) {
	var object bytes.Buffer
	var skipped error
	depth, isInString, isEscaped := 0, false, false
	mayWrap := first == '{' && !o.isInArray
	for r := first; ; {
		object.WriteRune(r)
		switch {
		case r == '\n':
			isInString, isEscaped = false, false
		case isInString:
			isInString, isEscaped = isEscaped || r != '"', !isEscaped && r == '\\'
		case r == '"':
			isInString = true
		case r == '{':
			depth++
		case r == '}':
			depth--
		case r == '[' && depth == 1 && mayWrap && o.opensRows(object.Bytes()):
			o.isInArray, o.isWrapped = true, true
			return nil, nil
		}
		endsObject := first == '{' && (depth == 0 || (r == '\n' && o.opensObjectWithin(indent)))
		endsOther := first != '{' && (r == '\n' || (o.isInArray && !isInString && depth == 0 && o.endsEntry()))
		if endsObject || endsOther {
			return object.Bytes(), skipped
		}
		if object.Len() >= maxRowBytes {
			if !mayWrap {
				return nil, errSkipped
			}
			skipped = errSkipped
			object.Next(maxRowBytes / 2)
		}
		var err error
		r, err = o.read()
		if errors.Is(err, io.EOF) {
			return object.Bytes(), skipped
		} else if err != nil {
			return nil, err
		}
	}
}

// opensObjectWithin reports whether the next line begins an object that is indented too little to be an inner one.
func (o *objects) opensObjectWithin(indent int) bool {
	start, _ := o.text.Peek(indent)
	return strings.HasPrefix(strings.TrimLeft(string(start), " \t"), "{")
}

func (o *objects) endsEntry() bool {
	next, _ := o.text.Peek(1)
	return bytes.ContainsAny(next, ",]")
}

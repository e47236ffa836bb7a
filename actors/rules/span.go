package rules

import "strings"

// Span is the keys with a prefix between two bounds, in one direction.
type Span struct {
	Prefix Key
	// From is the least key, and To the one before which it ends. An empty one does not bound it.
	From, To     Key
	IsDescending bool
}

// SpanAfter returns the keys under a prefix that sort after one, or all of them if that is empty.
func SpanAfter(prefix, after Key) Span {
	if after == "" {
		return Span{Prefix: prefix}
	}
	return Span{Prefix: prefix, From: after.Successor()}
}

// Successor returns the first key after this one.
func (k Key) Successor() Key { return k + "\x00" }

// Holds reports whether a key lies in the span.
func (s Span) Holds(key Key) bool {
	return strings.HasPrefix(string(key), string(s.Prefix)) && key >= s.From && (s.To == "" || key < s.To)
}

// Beyond returns what is left of the span once a key has been visited.
func (s Span) Beyond(key Key) Span {
	if s.IsDescending {
		s.To = key
	} else {
		s.From = key.Successor()
	}
	return s
}

// Through returns the part of the span that has been passed once a key has been visited.
func (s Span) Through(key Key) Span {
	if s.IsDescending {
		s.From = key
	} else {
		s.To = key.Successor()
	}
	return s
}

// Under returns the span with something put before each of its keys.
func (s Span) Under(head Key) Span {
	s.Prefix = head + s.Prefix
	if s.From != "" {
		s.From = head + s.From
	}
	if s.To != "" {
		s.To = head + s.To
	}
	return s
}

func (s Span) compare(a, b Key) int {
	if s.IsDescending {
		a, b = b, a
	}
	return strings.Compare(string(a), string(b))
}

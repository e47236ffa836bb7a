package rules

import (
	"encoding/binary"
	"strings"
)

// Key locates a record. Keys are joined with +, and a leading part is a prefix of exactly the keys that start with it.
type Key string

// Only is the key of a table's one record.
const Only Key = ""

// Number returns a key part that sorts as the number does.
func Number[N ~uint64](n N) Key {
	var bytes [8]byte
	binary.BigEndian.PutUint64(bytes[:], uint64(n))
	return Key(bytes[:])
}

// Text returns a key part that sorts as the text does. Whatever the text holds, it cannot reach into the next part.
func Text(text string) Key { return TextPrefix(text) + textEnd }

const textEnd = "\x00\x01"

// Texts is Text(first) + Text(second), in one allocation.
func Texts(first, second string) Key {
	return TextPrefix(first) + textEnd + TextPrefix(second) + textEnd
}

// Name returns the key part that a name shares with all that differ from it only in case or composition.
func Name(name string) Key { return Text(Fold(name)) }

// TextPrefix returns the start of the key part of every text that starts with this one.
func TextPrefix(text string) Key { return Key(strings.ReplaceAll(text, "\x00", "\x00\xff")) }

// FirstText returns the text at the start of a key.
func (k Key) FirstText() string {
	text, _, _ := strings.Cut(string(k), textEnd)
	return strings.ReplaceAll(text, "\x00\xff", "\x00")
}

// FirstNumber returns the number at the start of a key.
func (k Key) FirstNumber() uint64 { return k[:8].LastNumber() }

// LastNumber returns the number at the end of a key.
func (k Key) LastNumber() uint64 { return binary.BigEndian.Uint64([]byte(k[len(k)-8:])) }

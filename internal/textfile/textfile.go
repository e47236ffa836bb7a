// Package textfile reads text as editors, shells and spreadsheets really save it.
//
// It is not API.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Nothing that is read whole is anywhere near this long.
const maxBytes = 64 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Decode turns UTF-8, UTF-16, UTF-32 or Windows-1252 into UTF-8 with "\n" line ends and no byte-order mark.
func Decode(raw []byte) (string, error) {
	decoded, err := encodingOf(raw).NewDecoder().Bytes(raw)
	if err != nil {
		return "", err
	}
	if before, _, hasNUL := bytes.Cut(decoded, []byte{0}); hasNUL {
		line := 1 + strings.Count(lineEnds.Replace(string(before)), "\n")
		return "", fmt.Errorf("it is not a text file: line %d has a NUL character", line)
	}
	text := strings.TrimRight(strings.TrimLeft(string(decoded), "\ufeff"), "\x1a") // DOS tools end a file with Ctrl-Z.
	return lineEnds.Replace(text), nil
}

func encodingOf(raw []byte) encoding.Encoding {
	switch wide := wideEncodingOf(raw); {
	case wide != nil:
		return wide
	case utf8.Valid(raw):
		return encoding.Nop
	}
	return charmap.Windows1252
}

// wideEncodingOf returns nil unless the first bytes are those of UTF-16 or UTF-32.
func wideEncodingOf(raw []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(raw) >= 2 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), len(raw) >= 2 && raw[0] == 0 && raw[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// ReadAll decodes all that a reader gives.
func ReadAll(reader io.Reader) (string, error) { return readAll(reader, Decode) }

// ReadUnicode is like [ReadAll], and guesses no code page. It is for text that is stored with no check that would show
// a wrong guess.
func ReadUnicode(reader io.Reader) (string, error) {
	return readAll(reader, func(raw []byte) (string, error) {
		if wideEncodingOf(raw) == nil && !utf8.Valid(raw) {
			line := 1 +
				slices.IndexFunc(bytes.Split(raw, []byte("\n")), func(line []byte) bool { return !utf8.Valid(line) })
			return "", fmt.Errorf("line %d is not UTF-8: save the file in that encoding", line)
		}
		return Decode(raw)
	})
}

func readAll(reader io.Reader, decode func([]byte) (string, error)) (string, error) {
	raw, err := io.ReadAll(io.LimitReader(reader, maxBytes+1))
	if err != nil {
		return "", err
	}
	if len(raw) > maxBytes {
		return "", fmt.Errorf("it is larger than %d MiB", maxBytes>>20)
	}
	return decode(raw)
}

// Read decodes a file.
func Read(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	text, err := ReadAll(file)
	if err != nil {
		return "", fmt.Errorf("cannot read %s: %w", path, err)
	}
	return text, nil
}

// ReadSecret returns the one word in a token or key file. An error never quotes the file.
func ReadSecret(path string) (string, error) {
	text, err := Read(path)
	if err != nil {
		return "", err
	}
	words := strings.Fields(text)
	if len(words) != 1 {
		return "", fmt.Errorf("%s must hold one token or key and nothing else, but holds %d words", path, len(words))
	}
	return words[0], nil
}

package textfile

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	const want = "né\nb\n"
	for name, raw := range map[string]string{
		"UTF-8":             "né\nb\n",
		"a byte-order mark": "\ufeffné\r\nb\r\n",
		"carriage returns":  "né\rb\r",
		"Windows-1252":      "n\xe9\r\nb\r\n\x1a",
		"UTF-16LE":          "\xff\xfen\x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-16BE":          "\xfe\xff\x00n\x00\xe9\x00\n\x00b\x00\n",
		"unmarked UTF-16":   "n\x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-32LE":          "\xff\xfe\x00\x00n\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00",
	} {
		if got, err := Decode([]byte(raw)); got != want || err != nil {
			t.Errorf("%s: got %q and %v", name, got, err)
		}
		if got, err := io.ReadAll(NewReader(iotest.OneByteReader(strings.NewReader(raw)))); string(got) != want ||
			err != nil {
			t.Errorf("%s as a stream: got %q and %v", name, got, err)
		}
	}
}

func TestABinaryFileIsRefused(t *testing.T) {
	if text, err := Decode([]byte("PK\x03\x04\x00\x00")); err == nil {
		t.Fatalf("got %q", text)
	}
}

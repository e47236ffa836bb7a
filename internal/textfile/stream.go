package textfile

import (
	"bufio"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/transform"
)

// NewReader is like [Decode], for text of any length. Since it cannot look ahead, it takes each byte that is not part
// of valid UTF-8 for Windows-1252. It passes a NUL on, so that the caller can name its row.
func NewReader(raw io.Reader) io.Reader {
	buffered := bufio.NewReader(raw)
	start, _ := buffered.Peek(4) // An error comes again with the next read.
	if wide := wideEncodingOf(start); wide != nil {
		return transform.NewReader(buffered, transform.Chain(wide.NewDecoder(), new(cleaner)))
	}
	return transform.NewReader(buffered, new(cleaner))
}

type cleaner struct {
	transform.NopResetter
	previous rune // 0 at the start, and after a NUL.
}

func (c *cleaner) Transform(to, from []byte, atEOF bool) (written, read int, err error) {
	for read < len(from) {
		r, size := utf8.DecodeRune(from[read:])
		switch {
		case !atEOF && !utf8.FullRune(from[read:]):
			return written, read, transform.ErrShortSrc
		case len(to)-written < utf8.UTFMax:
			return written, read, transform.ErrShortDst
		case r == utf8.RuneError && size == 1:
			r = charmap.Windows1252.DecodeByte(from[read])
		}
		// Joined files have several.
		isMark := r == '\ufeff' && (c.previous == 0 || c.previous == '\ufeff' || c.previous == '\n')
		switch {
		case isMark, r == '\x1a', r == '\n' && c.previous == '\r':
		case r == '\r':
			written += utf8.EncodeRune(to[written:], '\n')
		default:
			written += utf8.EncodeRune(to[written:], r)
		}
		c.previous, read = r, read+size
	}
	return written, read, nil
}

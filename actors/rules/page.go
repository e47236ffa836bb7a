package rules

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"iter"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
)

// The bounds of a page.
const (
	DefaultPageSize = 100
	MaxPageSize     = 1000
	MaxPageBytes    = 1 << 20
)

// PageRequest is the request of any list method.
type PageRequest interface {
	proto.Message
	GetPageSize() int32
	GetPageToken() string
}

// PageToken returns the token that continues the request's list after a key.
// A forged one can only move within a list that its caller may read anyway; the checksum is there for mistakes.
func PageToken(request PageRequest, after Key) string {
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32([]byte(after), pageChecksum(request, after)))
}

// PageStart returns the key after which the requested page starts.
func PageStart(request PageRequest) (Key, error) {
	if request.GetPageToken() == "" {
		return "", nil
	}
	token, err := base64.RawURLEncoding.DecodeString(request.GetPageToken())
	if split := len(token) - crc32.Size; err == nil && split > 0 {
		if after := Key(token[:split]); binary.BigEndian.Uint32(token[split:]) == pageChecksum(request, after) {
			return after, nil
		}
	}
	return "", reason.InvalidField.Errorf("pageToken is not a nextPageToken of this method: pass one unchanged, or none for the first page")
}

func pageChecksum(request PageRequest, after Key) uint32 {
	return crc32.ChecksumIEEE([]byte(string(proto.MessageName(request)) + string(after)))
}

// Page cuts the requested page from a list, which yields its records in key order after a given key.
// The token is empty on the last page.
func Page[M proto.Message](request PageRequest, list func(after Key) iter.Seq2[Key, M]) (page []M, nextToken string, err error) {
	last, err := PageStart(request)
	if err != nil {
		return nil, "", err
	}
	limit, size := min(int(request.GetPageSize()), MaxPageSize), 0
	if limit <= 0 {
		limit = DefaultPageSize
	}
	for key, record := range list(last) {
		size += proto.Size(record)
		if len(page) == limit || (size > MaxPageBytes && len(page) > 0) {
			return page, PageToken(request, last), nil
		}
		page, last = append(page, record), key
	}
	return page, "", nil
}

// All returns a table as a list for [Page].
func (t Table[M]) All(tx *Tx) func(after Key) iter.Seq2[Key, M] {
	return func(after Key) iter.Seq2[Key, M] { return t.Scan(tx, "", after) }
}

// Select returns a list of what pick makes of each record of another, leaving out those that it rejects.
func Select[M, Shown any](list func(Key) iter.Seq2[Key, M], pick func(M) (Shown, bool)) func(Key) iter.Seq2[Key, Shown] {
	return func(after Key) iter.Seq2[Key, Shown] {
		return func(yield func(Key, Shown) bool) {
			for key, record := range list(after) {
				if shown, picked := pick(record); picked && !yield(key, shown) {
					return
				}
			}
		}
	}
}

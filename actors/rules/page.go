package rules

import (
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"iter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/footprint"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// The bounds of a page.
const (
	DefaultPageSize = 100
	MaxPageSize     = 1000
	MaxPageBytes    = 1 << 20
)

// No key comes near this. A longer token would be copied many times on its way to each partition's disk.
const maxPageTokenBytes = 16 << 10

// PageRequest is the request of any list method.
type PageRequest interface {
	TokenRequest
	GetPageSize() int32
}

// PageToken returns the token that continues the request's list after a key.
// A forged one can only move within a list that its caller may read anyway; the checksum is there for mistakes.
func PageToken(format record.Format, request PageRequest, after Key) string {
	var list string
	if format >= record.Format3 {
		list = listOf(request)
	}
	return base64.RawURLEncoding.EncodeToString(
		binary.BigEndian.AppendUint32([]byte(after), pageChecksum(request, list, after)))
}

// PageStart returns the key after which the requested page starts.
func PageStart(request PageRequest) (Key, error) {
	if request.GetPageToken() == "" {
		return "", nil
	}
	if len(request.GetPageToken()) > maxPageTokenBytes {
		return "", errPageToken
	}
	token, err := base64.RawURLEncoding.DecodeString(request.GetPageToken())
	if split := len(token) - crc32.Size; err == nil && split > 0 {
		after, checksum := Key(token[:split]), binary.BigEndian.Uint32(token[split:])
		// A token of format 2 names only its method.
		if checksum == pageChecksum(request, listOf(request), after) || checksum == pageChecksum(request, "", after) {
			return after, nil
		}
	}
	return "", errPageToken
}

var errPageToken = reason.InvalidField.Errorf(
	"pageToken is not a nextPageToken of this list: pass one unchanged, with the same other fields, " +
		"or none for the first page")

func pageChecksum(request PageRequest, list string, after Key) uint32 {
	return crc32.ChecksumIEEE([]byte(string(proto.MessageName(request)) + list + string(after)))
}

// listOf spells the fields that say which list a request is for: all but those that move within one.
func listOf(request proto.Message) string {
	var list []byte
	message := request.ProtoReflect()
	for i, fields := 0, message.Descriptor().Fields(); i < fields.Len(); i++ {
		field := fields.Get(i)
		if name := field.Name(); !message.Has(field) || name == "page_size" || name == "page_token" ||
			name == "after_revision" {
			continue
		}
		alone := message.New()
		alone.Set(field, message.Get(field))
		// It fails only for text that is not UTF-8, which no request has.
		list, _ = proto.MarshalOptions{Deterministic: true}.MarshalAppend(list, alone.Interface())
	}
	return string(list)
}

// PageSize returns the most records that the requested page may have.
func PageSize(request PageRequest) int {
	if request.GetPageSize() <= 0 {
		return DefaultPageSize
	}
	return min(int(request.GetPageSize()), MaxPageSize)
}

// Page cuts the requested page from a list, which yields its records in key order after a given key.
// The token is empty on the last page.
func Page[M proto.Message](
	format record.Format, request PageRequest, list func(after Key) iter.Seq2[Key, M],
) (page []M, nextToken string, err error) {
	return pageUntil(func() bool { return false }, format, request, list)
}

// PageWithin is like [Page], for a list whose records are expensive to make. It ends the page when the decision is
// spent.
func PageWithin[M proto.Message](
	tx *Tx, request PageRequest, list func(after Key) iter.Seq2[Key, M],
) (page []M, nextToken string, err error) {
	return pageUntil(tx.IsSpent, tx.Format, request, list)
}

func pageUntil[M proto.Message](
	isSpent func() bool, format record.Format, request PageRequest, list func(after Key) iter.Seq2[Key, M],
) (page []M, nextToken string, err error) {
	last, err := PageStart(request)
	if err != nil {
		return nil, "", err
	}
	room := RoomFor(request)
	for key, next := range list(last) {
		hasRoom := room.Take(Weigh(next))
		if !hasRoom || (len(page) > 0 && isSpent()) {
			return page, PageToken(format, request, last), nil
		}
		page, last = append(page, next), key
	}
	return page, "", nil
}

// PageRoom is the room that a page has left.
type PageRoom struct{ limit, records, weight int }

// RoomFor returns that of the requested page while it is empty.
func RoomFor(request PageRequest) PageRoom { return PageRoom{limit: PageSize(request)} }

// HasAll reports whether the page has as many records as were asked for.
func (r *PageRoom) HasAll() bool { return r.records == r.limit }

// Take reports whether there was room for a record of some weight. For the first there always is.
func (r *PageRoom) Take(weight int) bool {
	if r.HasAll() || (r.records > 0 && r.weight+weight > MaxPageBytes) {
		return false
	}
	r.records, r.weight = r.records+1, r.weight+weight
	return true
}

// Weigh returns what a record counts for in a page.
func Weigh(record proto.Message) int {
	if holder, is := record.(interface{ GetData() *structpb.Struct }); is {
		return Weight(proto.Size(record), footprint.OfValues(holder.GetData()))
	}
	return proto.Size(record)
}

// Weight is [Weigh] for a record's size and the footprint of its JSON data. Data with many values counts for more than
// its bytes, since each takes far more once it is decoded.
func Weight(size, ofValues int) int {
	const bytesPerPageByte = 8
	return max(size, ofValues/bytesPerPageByte)
}

// All returns a table as a list for [Page].
func (t Table[M]) All(tx *Tx) func(after Key) iter.Seq2[Key, M] {
	return func(after Key) iter.Seq2[Key, M] { return t.Scan(tx, "", after) }
}

// Select returns a list of what pick makes of each record of another, leaving out those that it rejects.
func Select[M, Shown any](
	list func(Key) iter.Seq2[Key, M], pick func(M) (Shown, bool),
) func(Key) iter.Seq2[Key, Shown] {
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

package live

import (
	"crypto/sha256"
	"encoding/binary"
	"hash/fnv"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Digest is the same for the same result.
type Digest [16]byte

// DigestOf returns a result's.
func DigestOf(result *record.SharedResult) Digest { return Digest(result.Digest) }

func digestOf(parts ...[]byte) Digest {
	hash := sha256.New()
	for _, part := range parts {
		hash.Write(binary.BigEndian.AppendUint64(nil, uint64(len(part))))
		hash.Write(part)
	}
	return Digest(hash.Sum(nil))
}

// canonical cannot fail, since every text in what it is given has been checked.
func canonical(message proto.Message) []byte {
	encoded, _ := proto.MarshalOptions{Deterministic: true}.Marshal(message)
	return encoded
}

// VersionOf returns a number that changes whenever an item does. Erasing a login's name leaves the revision as it is.
func VersionOf(item *v1.Item) uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(item.Audit.GetCreatedBy() + "\x00" + item.Audit.GetUpdatedBy())) // It never fails.
	return hash.Sum64() + item.Revision
}

// Share returns a result with its digest.
func Share(result *v1.LiveResult) *record.SharedResult {
	var versions []byte
	weight := proto.Size(result.Count) + rules.Weigh(&v1.Item{Data: result.Result})
	for _, item := range result.Items {
		versions = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(versions, item.Id), VersionOf(item))
		weight += rules.Weigh(item)
	}
	digest := digestOf(versions, canonical(&v1.LiveResult{
		Revision: result.Revision, Count: result.Count, Result: result.Result,
		Reason: result.Reason, Message: result.Message, Code: result.Code,
	}))
	return &record.SharedResult{Result: result, Digest: digest[:], Weight: uint32(weight)}
}

// Refused returns a refusal as a result.
func Refused(refusal *record.Refusal) *record.SharedResult {
	return Share(&v1.LiveResult{Reason: refusal.Reason, Message: refusal.Message, Code: refusal.Code})
}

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
func Text(text string) Key {
	return TextPrefix(text) + "\x00\x01"
}

// TextPrefix returns the start of the key part of every text that starts with this one.
func TextPrefix(text string) Key { return Key(strings.ReplaceAll(text, "\x00", "\x00\xff")) }

// FirstText returns the text at the start of a key.
func (k Key) FirstText() string {
	text, _, _ := strings.Cut(string(k), "\x00\x01")
	return strings.ReplaceAll(text, "\x00\xff", "\x00")
}

// LastNumber returns the number at the end of a key.
func (k Key) LastNumber() uint64 { return binary.BigEndian.Uint64([]byte(k[len(k)-8:])) }

// Tag is the first byte of a table's keys. The values are part of the storage format.
type Tag byte

// Tables whose records an active actor keeps in memory once it has used them.
const (
	TagCounters   Tag = 0x01
	TagInbox      Tag = 0x02
	TagHead       Tag = 0x03
	TagMembers    Tag = 0x04
	TagApps       Tag = 0x05
	TagAccounts   Tag = 0x06
	TagGrants     Tag = 0x07
	TagGroups     Tag = 0x08
	TagPreference Tag = 0x09
	TagChildren   Tag = 0x0a
	TagIssuedIDs  Tag = 0x0b
	TagAPIKeys    Tag = 0x0c
	TagPolicies   Tag = 0x0d
)

// Tables that stay on disk.
const (
	TagAnswers         Tag = 0x80
	TagEvents          Tag = 0x81
	TagItemEvents      Tag = 0x82
	TagItems           Tag = 0x83
	TagInput           Tag = 0x84
	TagData            Tag = 0x85
	TagChildNames      Tag = 0x86
	TagBackReferences  Tag = 0x87
	TagOwners          Tag = 0x88
	TagRooted          Tag = 0x89
	TagGroupNames      Tag = 0x8a
	TagGroupMembers    Tag = 0x8b
	TagExpiries        Tag = 0x8c
	TagInvites         Tag = 0x8d
	TagInviteNames     Tag = 0x8e
	TagInviters        Tag = 0x8f
	TagPreferrers      Tag = 0x90
	TagEventsByActor   Tag = 0x91
	TagClaims          Tag = 0x92
	TagSessions        Tag = 0x93
	TagProviderSecrets Tag = 0x94
	TagDirectory       Tag = 0x95
	TagInvitations     Tag = 0x96
	TagFormerNames     Tag = 0x97
	TagCursors         Tag = 0x98
	TagWebhooks        Tag = 0x99
	TagWebhookChanges  Tag = 0x9a
	TagItemKeys        Tag = 0x9b
	TagTimers          Tag = 0x9c
	TagParked          Tag = 0x9d
	TagQueuedErasures  Tag = 0xa8
)

// decidesAccess reports whether the record at a full key can have a say in a level.
func (k Key) decidesAccess() bool { return Tag(k[0]) >= TagHead && Tag(k[0]) <= TagGroups }

// LiesApart reports whether the record at a full key is stored away from its workspace's others, where no scan meets
// it.
func (k Key) LiesApart() bool { return Tag(k[0]) == TagAnswers || Tag(k[0]) == TagCursors }

// WorthKeeping reports whether the record at a full key belongs in an actor's memory.
func (k Key) WorthKeeping() bool { return Tag(k[0]) < TagAnswers }

package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Expiry needs no call and no timer: whatever reads a guest looks at the clock. The records go with the next change.

// One change removes this many expired guests at most.
const expiriesPerChange = 64

func expiryKey(guest *record.Member) rules.Key {
	return rules.Number(uint64(guest.ExpiresAt.AsTime().UnixMicro())) + rules.Number(guest.Person.ProfileId)
}

func (w *workspace) noteExpiry(guest *record.Member) {
	rules.GuestExpiries.Put(w.tx, expiryKey(guest), &record.Reference{})
	if w.NextExpiry == nil || guest.ExpiresAt.AsTime().Before(w.NextExpiry.AsTime()) {
		w.NextExpiry = guest.ExpiresAt
		w.save()
	}
}

func (w *workspace) removeExpiredGuests() {
	if !w.tx.HasPassed(w.NextExpiry) {
		return
	}
	w.NextExpiry = nil
	count := 0
	for key := range rules.GuestExpiries.Scan(w.tx, "", "") {
		count++
		if count > expiriesPerChange || !w.removeIfExpired(key.LastNumber()) {
			w.NextExpiry = rules.Members.Get(w.tx, rules.Number(key.LastNumber())).ExpiresAt
			break
		}
	}
	w.save()
}

// countExpiredGuests returns how many the next change will remove.
func (w *workspace) countExpiredGuests() (count uint32) {
	for key := range rules.GuestExpiries.Scan(w.tx, "", "") {
		if count == expiriesPerChange || !w.hasExpired(key.LastNumber()) {
			break
		}
		count++
	}
	return count
}

func (w *workspace) hasExpired(profile uint64) bool {
	return w.tx.HasPassed(w.NextExpiry) && w.tx.HasPassed(rules.Members.Get(w.tx, rules.Number(profile)).GetExpiresAt())
}

// removeIfExpired must come before anything is given to a login, or the old membership would take it along.
func (w *workspace) removeIfExpired(profile uint64) bool {
	guest := rules.Members.Get(w.tx, rules.Number(profile))
	if !w.tx.HasPassed(guest.GetExpiresAt()) {
		return false
	}
	author := w.tx.Author
	w.tx.Author = rules.System()
	w.deleteMember(guest, "expired")
	w.followLevel(profile, viewer)
	w.tx.Author = author
	return true
}

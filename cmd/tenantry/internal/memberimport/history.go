package memberimport

import (
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// refusal is an earlier decision that keeps a login out of the workspace, in the words of a step's note.
type refusal string

const (
	removed  refusal = "was removed"
	left     refusal = "has left"
	declined refusal = "has declined an invite"
	cutShort refusal = "had their membership cut short"
)

// history is what the events say about a login since it last became a member.
type history struct {
	refusal refusal
	// needsCode is set if the name was invited, or its owner destroyed. Anyone may have registered it since.
	needsCode bool
	expires   time.Time // Zero for a member who is no guest.
}

// after returns the history with one more of the login's events.
func (h history) after(event *v1.Event) history {
	detail := func(name string) string { return event.Data.GetFields()[name].GetStringValue() }
	expires, _ := time.Parse(time.RFC3339Nano, detail("expiresAt"))
	switch event.Type {
	case "member-creation":
		return history{expires: expires}
	case "member-update":
		switch {
		case expires.Equal(h.expires):
		case !expires.IsZero() && (h.expires.IsZero() || expires.Before(h.expires)):
			h.refusal = cutShort // This has an effect only once the guest has expired.
		default:
			h.refusal = ""
		}
		h.expires = expires
	case "member-deletion":
		switch detail("cause") {
		case "removed":
			h.refusal = removed
		case "left":
			h.refusal = left
		case "destroyed":
			h.refusal, h.needsCode = "", true
		}
	case "invite-creation":
		h.needsCode = true
	case "invite-refusal":
		h.refusal = declined
	}
	return h
}

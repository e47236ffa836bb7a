package fields

import (
	"cmp"
	"net/url"
	"strconv"
	"strings"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// LinkValues is what the placeholders of a link stand for.
type LinkValues struct {
	Code, Login string
	Workspace   uint64
}

// Fill returns a link with the values escaped, so that they fit in a path, a query or a fragment alike.
func (v LinkValues) Fill(link string) string {
	escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
	return strings.NewReplacer("${code}", escape(v.Code), "${login}", escape(v.Login), "${workspace}",
		strconv.FormatUint(v.Workspace, 10)).Replace(link)
}

func links(all *v1.Links) error {
	if all == nil {
		return nil
	}
	return cmp.Or(optional(link, "app.links.invite", &all.Invite), optional(link, "app.links.verify", &all.Verify),
		optional(link, "app.links.reset", &all.Reset_))
}

func link(field Field, text *string) error {
	*text = strings.TrimSpace(*text)
	originWith := func(values LinkValues) string {
		if address, err := url.Parse(values.Fill(*text)); err == nil {
			return OriginOf(address)
		}
		return ""
	}
	switch one, other := (LinkValues{"a", "a", 1}), (LinkValues{"b", "b", 2}); {
	case strings.Contains(one.Fill(*text), "${"):
		return field.Invalid("has a placeholder other than ${code}, ${workspace} and ${login}")
	case originWith(one) == "" || strings.ContainsAny(*text, " <>\""):
		return field.Invalid("must be an http or https URL, such as https://app.example.com/join?code=${code}")
	case originWith(one) != originWith(other): // A user chooses their login, and so could choose where the code goes.
		return field.Invalid("must not have a placeholder in its host")
	case !strings.Contains(*text, "${code}"):
		return field.Invalid("must have ${code} in it, or its page could do nothing")
	}
	return short(field, *text)
}

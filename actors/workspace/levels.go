package workspace

import (
	"fmt"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// level is how much a login may do in a workspace, from 0 to 127.
type level int32

const (
	viewer            level = 16
	contributor       level = 32
	editor            level = 64
	safeAdministrator level = 112
	administrator     level = 127
)

// verdict is a level, and the grant or else the fixed rule that has decided it.
type verdict struct {
	level level
	grant *v1.Grant
	rule  string
	// isCut says that a ceiling lies below the highest grant.
	isCut bool
}

func (v verdict) explain() string {
	if v.grant == nil {
		return v.rule
	}
	text := fmt.Sprintf("a grant gives %s level %d", describeGrantee(v.grant), v.level)
	if v.grant.Deny {
		text = fmt.Sprintf("a deny holds %s to level %d", describeGrantee(v.grant), v.grant.GetLevel())
	}
	if v.grant.Reason != "" {
		text += fmt.Sprintf(" (%s)", v.grant.Reason)
	}
	return text + v.rule
}

// summary is the highest grant and the lowest deny of one grantee.
type summary struct{ best, ceiling verdict }

var noGrants = summary{best: verdict{rule: rules.BecauseNothing}, ceiling: verdict{level: administrator}}

func summarize(all []*v1.Grant) summary {
	has := noGrants
	for _, grant := range all {
		switch granted := level(grant.GetLevel()); {
		case grant.Deny && granted < has.ceiling.level:
			has.ceiling = verdict{level: granted, grant: grant}
		case !grant.Deny && granted > has.best.level:
			has.best = verdict{level: granted, grant: grant}
		}
	}
	return has
}

func (w *workspace) summaryOf(to grantee) summary {
	if to.sort == aLogin { // Its grants depend on its membership too.
		return summarize(w.grantsTo(to))
	}
	has, known := w.rememberSummaries()[to]
	if !known {
		has = summarize(w.grantsTo(to))
		w.summaries[to] = has
	}
	return has
}

func (w *workspace) rememberSummaries() map[grantee]summary {
	if w.summaries == nil {
		w.summaries = map[grantee]summary{}
	}
	return w.summaries
}

func (w *workspace) levelOf(profile uint64) level {
	if w.isRoot(profile) && !w.isZone() { // Most calls are the root's, and need read nothing more.
		return administrator
	}
	return w.evaluate(profile, w.member(profile)).level
}

// evaluate finds the effective level: the highest grant, cut to the lowest ceiling, within what the role allows.
func (w *workspace) evaluate(profile uint64, member *record.Member) verdict {
	switch {
	case w.isZone():
		return verdict{}
	case w.isRoot(profile):
		return verdict{level: administrator, rule: "the root always has level 127"}
	}
	best, ceiling := noGrants.best, noGrants.ceiling
	for _, to := range w.granteesOf(profile, member) {
		has := w.summaryOf(to)
		if has.best.level > best.level {
			best = has.best
		}
		if has.ceiling.level < ceiling.level {
			ceiling = has.ceiling
		}
	}
	if ceiling.level < best.level {
		best, best.isCut = ceiling, true
	}
	switch {
	case member.GetExpiresAt() != nil && best.level > viewer:
		return verdict{level: viewer, rule: "a guest never has more than level 16"}
	case member != nil && best.level < viewer:
		return verdict{
			level: viewer, grant: best.grant, isCut: best.isCut, rule: ", but a member never falls below level 16",
		}
	}
	return best
}

// granteesOf returns every grantee that a login is, or is part of.
func (w *workspace) granteesOf(profile uint64, member *record.Member) []grantee {
	all := []grantee{{aLogin, profile}}
	if member != nil {
		all = append(all, grantee{sort: allMembers})
		for _, group := range member.Groups {
			all = append(all, grantee{aGroup, group})
		}
	}
	if w.appointmentOf(profile) != 0 {
		all = append(all, grantee{sort: platformAdmins})
	}
	return all
}

// LevelOf returns a login's level in the workspace that tx reads.
func LevelOf(tx *rules.Tx, profile uint64, appointment uint64) int32 {
	w := load(tx)
	if w == nil || w.status() != active {
		return 0
	}
	return int32(w.withAppointment(profile, appointment).levelOf(profile))
}

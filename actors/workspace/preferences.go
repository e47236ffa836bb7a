package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A profile stores its preference and then tells that workspace, which resets it as soon as it does not hold.

// ErrNoneSelected is the refusal for a call that names no workspace, from a caller who prefers none.
var ErrNoneSelected = reason.NoWorkspaceSelected.Errorf(
	"no workspace is selected: name one in workspaceId, or prefer one")

func mayPrefer(*workspace, *record.MayPrefer) (*record.Allowed, error) { return &record.Allowed{}, nil }

func findPreference(w *workspace, request *record.FindPreference) (*record.Preference, error) {
	switch chosen := rules.Preferences.Get(w.tx, rules.Only); {
	case !w.isProfile():
		return nil, errNoProfile
	case chosen != nil && chosen.Serial != request.VoidSerial:
		return chosen, nil
	case request.Required:
		return nil, ErrNoneSelected
	}
	return &record.Preference{}, nil
}

func setPreference(w *workspace, request *v1.SetPreferredWorkspaceRequest) (*v1.SetPreferredWorkspaceResponse, error) {
	if !w.isProfile() {
		return nil, errNoProfile
	}
	if err := w.checkHolder(); err != nil {
		return nil, err
	}
	w.choose(request.WorkspaceId, w.appointmentOf(w.Root.ProfileId))
	return &v1.SetPreferredWorkspaceResponse{}, w.tx.Objection()
}

// choose replaces a profile's preference. Workspace 0 is none.
func (w *workspace) choose(workspace, appointment uint64) {
	before := rules.Preferences.Get(w.tx, rules.Only)
	if before != nil {
		w.tx.Send(rules.WorkspaceID(before.WorkspaceId), &record.Unprefer{})
		rules.Preferences.Delete(w.tx, rules.Only)
	}
	if workspace != 0 {
		w.tx.Counters().Preference++
		serial := w.tx.Counters().Preference
		rules.Preferences.Put(w.tx, rules.Only,
			&record.Preference{WorkspaceId: workspace, Serial: serial, Appointment: appointment})
		w.tx.Send(rules.WorkspaceID(workspace),
			&record.Prefer{Serial: serial, Appointment: appointment, Confirm: w.expect()})
	}
	if workspace != before.GetWorkspaceId() {
		w.tx.Record("preference-update", rules.Details{"workspaceId": rules.ID(workspace)})
	}
}

func resetPreference(w *workspace, sender rules.WorkspaceID, message *record.ResetPreference) {
	_, _ = dropVoidPreference(w, message) // It refuses nothing.
	confirmIfAsked(w.tx, sender, message)
}

func dropVoidPreference(w *workspace, request *record.ResetPreference) (*record.Allowed, error) {
	if rules.Preferences.Get(w.tx, rules.Only).GetSerial() == request.Serial {
		w.choose(0, 0)
	}
	return &record.Allowed{}, nil
}

func prefer(w *workspace, profile rules.WorkspaceID, message *record.Prefer) {
	if w.status() != active || w.isZone() {
		refusePreference(w.tx, profile, message)
		return
	}
	key := rules.Number(profile)
	entry := &record.Preferrer{Serial: message.Serial, Appointment: message.Appointment, Acl: w.Acl}
	rules.Preferrers.Put(w.tx, key, entry)
	w.reviewPreference(key, entry)
	confirmIfAsked(w.tx, profile, message)
}

func refusePreference(tx *rules.Tx, profile rules.WorkspaceID, message *record.Prefer) {
	tx.Send(profile, &record.ResetPreference{Serial: message.Serial})
	confirmIfAsked(tx, profile, message)
}

func unprefer(w *workspace, profile rules.WorkspaceID, _ *record.Unprefer) {
	rules.Preferrers.Delete(w.tx, rules.Number(profile))
}

func (w *workspace) reviewPreference(key rules.Key, entry *record.Preferrer) {
	if profile := key.LastNumber(); entry.Acl != w.Acl ||
		w.withAppointment(profile, entry.Appointment).levelOf(profile) < viewer {
		w.resetPreferrer(key, entry)
	}
}

// noteAppointment keeps a preference standing that may now rest on an appointment which came after it.
func (w *workspace) noteAppointment(profile uint64) {
	key, appointment := rules.Number(profile), w.appointmentOf(profile)
	if entry := rules.Preferrers.Get(w.tx, key); entry != nil && entry.Appointment == 0 && appointment != 0 {
		entry.Appointment = appointment
		rules.Preferrers.Put(w.tx, key, entry)
	}
}

func (w *workspace) endPreference(profile uint64) {
	if entry := rules.Preferrers.Get(w.tx, rules.Number(profile)); entry != nil {
		w.resetPreferrer(rules.Number(profile), entry)
	}
}

func (w *workspace) resetPreferrer(key rules.Key, entry *record.Preferrer) {
	rules.Preferrers.Delete(w.tx, key)
	w.tx.Send(rules.WorkspaceID(key.LastNumber()), &record.ResetPreference{Serial: entry.Serial, Confirm: w.expect()})
}

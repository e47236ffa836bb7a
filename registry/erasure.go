package registry

import (
	"strconv"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// By profile id and revision. Only an erasure brings it up to date, so that other changes need not write it.
var eventsByActor = rules.Table[*record.Reference]{Tag: rules.TagEventsByActor}

// One step of an erasure visits this many events, or ids.
const erasureStep = 512

// eraseName takes one step, and passes the message on until all is done.
func eraseName(tx *rules.Tx, _ rules.WorkspaceID, message *record.EraseName) {
	redaction, next := rules.Redaction{EraseName: message}, tx.Self
	if message.Visited == 0 {
		tx.KeepErased(message.ProfileId)
	}
	switch {
	case message.Visited != 0:
		next = nextWorkspace(tx, message)
	case !indexEvents(tx) || !redactEvents(tx, redaction):
	case message.App == "":
		next = 0
	default:
		if message.After = []byte(tx.Rewrite([]rules.AnyTable{rules.StoredAnswers}, rules.Key(message.After), redaction.Apply)); len(message.After) == 0 {
			message.Visited = uint64(tx.Self)
		}
	}
	if next == 0 {
		tx.Send(rules.WorkspaceID(message.ProfileId), &record.Confirm{})
	} else {
		tx.Send(next, message)
	}
}

// indexEvents takes a step, and reports whether the index is whole.
func indexEvents(tx *rules.Tx) bool {
	counters := tx.Counters()
	last := counters.IndexedRevision + erasureStep
	for _, event := range tx.Events(rules.Number(counters.IndexedRevision)) {
		if event.Revision > last {
			return false
		}
		if counters.IndexedRevision = event.Revision; event.ActorId != 0 {
			eventsByActor.Put(tx, rules.Number(event.ActorId)+rules.Number(event.Revision), &record.Reference{})
		}
	}
	return true
}

// redactEvents takes a step through a login's events and the records that they are about, and reports whether none is left.
func redactEvents(tx *rules.Tx, redaction rules.Redaction) bool {
	count := 0
	for key := range eventsByActor.Scan(tx, rules.Number(redaction.ProfileId), "") {
		if count++; count > erasureStep {
			return false
		}
		eventsByActor.Delete(tx, key)
		about := tx.RedactEvent(redaction, key.LastNumber()).Data.Fields["workspaceId"].GetStringValue()
		if workspace, err := strconv.ParseUint(about, 10, 64); err == nil {
			redactID(tx, redaction, workspace)
		}
	}
	return true
}

func redactID(tx *rules.Tx, redaction rules.Redaction, workspace uint64) {
	id := issued.Get(tx, rules.Number(workspace))
	if redaction.Apply(id) {
		issued.Put(tx, rules.Number(workspace), id)
	}
	if id.OwnerKind != record.OwnerLogin || !id.Record.IsActive {
		return
	}
	if account := accountOf(tx, id); account != nil && redaction.Apply(account.Login.Audit) {
		accounts.Put(tx, AccountKey(id.App, id.Record.Name), account)
	}
}

// nextWorkspace moves the message's cursor, and returns who goes on with it, or 0 at the end.
// A destroyed workspace is visited too, since it keeps its stored answers for a day.
func nextWorkspace(tx *rules.Tx, message *record.EraseName) rules.WorkspaceID {
	count := 0
	for key, id := range issued.Scan(tx, "", rules.Number(message.Visited)) {
		if message.Visited = key.LastNumber(); id.App == message.App {
			return rules.WorkspaceID(message.Visited)
		}
		if count++; count == erasureStep {
			return tx.Self
		}
	}
	return 0
}

// retireLogin is the last step of destroying a login, and leaves its name in none of the records that it writes.
// The profile gets its confirmation once the name is free.
func retireLogin(tx *rules.Tx, id *record.IssuedID) {
	account := accountOf(tx, id)
	accounts.Delete(tx, AccountKey(id.App, id.Record.Name))
	id.Record.Name = rules.ErasedName
	rules.Redaction{EraseName: &record.EraseName{ProfileId: id.Record.WorkspaceId}}.Apply(id)
	if tx.Author.GetProfileId() == id.Record.WorkspaceId {
		tx.Author = &record.Person{ProfileId: id.Record.WorkspaceId, Login: rules.ErasedName}
	}
	if dropIdentities(tx, account); account.NameSerial == 0 {
		tx.Send(rules.WorkspaceID(id.Record.WorkspaceId), &record.Confirm{})
		return
	}
	registry, release := releaseOfName(tx, account)
	release.Confirm = true
	tx.Send(registry, release)
}

package registry

import (
	"cmp"
	"math"
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// One step of an erasure visits this many events, ids or queued logins.
var erasureBudget = rules.Budget{Records: 512}

const (
	// A walk takes no further login along once it has so many, or so many bytes of their names.
	loginsPerWalk = 128
	bytesPerWalk  = 64 << 10
)

// eraseName takes a step, for one login's own events or for a walk.
func eraseName(tx *rules.Tx, _ rules.WorkspaceID, message *record.EraseName) {
	if len(message.Logins) > 0 || message.Visited != 0 {
		walkOn(tx, message)
		return
	}
	tx.KeepErased(message.ProfileId)
	switch {
	case !indexEvents(tx) || !redactEvents(tx, message):
		tx.Send(tx.Self, message)
	case message.App == "":
		tx.Send(rules.WorkspaceID(message.ProfileId), &record.Confirm{})
	case tx.Format < record.Format3:
		walkOn(tx, message)
	default:
		tx.Counters().QueuedErasure++
		rules.QueuedErasures.Put(tx, rules.Number(tx.Counters().QueuedErasure), message)
		beginWalk(tx)
	}
}

// beginWalk takes the first queued login, and later ones of its app, on a walk, unless one is under way.
func beginWalk(tx *rules.Tx) {
	if tx.Counters().IsErasing {
		return
	}
	walk, size := new(record.EraseName), 0
	queue := rules.Walk[*record.EraseName]{Table: rules.QueuedErasures, Budget: erasureBudget}
	queue.StepUntil(tx, "", func(key rules.Key, login *record.EraseName) bool {
		walk.App = cmp.Or(walk.App, login.App)
		if login.App == walk.App {
			rules.QueuedErasures.Delete(tx, key)
			login.App, login.After = "", nil
			walk.Logins = append(walk.Logins, login)
			size += proto.Size(login)
		}
		return len(walk.Logins) == loginsPerWalk || size >= bytesPerWalk
	})
	if len(walk.Logins) > 0 {
		tx.Counters().IsErasing = true
		tx.Author = rules.System() // Only System may anonymize, and no one login has caused the walk.
		tx.Send(tx.Self, walk)
	}
}

// walkOn passes a walk through the registry's stored answers, through each of the app's workspaces, and then through
// the partition's ordered answers, to which no workspace adds the names any more.
func walkOn(tx *rules.Tx, walk *record.EraseName) {
	if walk.Visited == 0 {
		walk.After = []byte(tx.Rewrite([]rules.AnyTable{rules.Answers}, rules.Key(walk.After),
			rules.NewRedaction(walk).Apply))
		if len(walk.After) == 0 {
			walk.Visited = uint64(tx.Self)
		}
		tx.Send(tx.Self, walk)
		return
	}
	if next := nextWorkspace(tx, walk); next != 0 {
		tx.Send(next, walk)
		return
	}
	walk.After = []byte(tx.Rewrite([]rules.AnyTable{rules.OrderedAnswers}, rules.Key(walk.After),
		rules.NewRedaction(walk).Apply))
	if len(walk.After) > 0 {
		walk.Visited = math.MaxUint64 // A workspace that is created meanwhile has never had the names.
		tx.Send(tx.Self, walk)
		return
	}
	for _, login := range rules.LoginsOf(walk) {
		tx.Send(rules.WorkspaceID(login.ProfileId), &record.Confirm{})
	}
	if isShared := len(walk.Logins) > 0; isShared { // In format 2, each login walks alone.
		tx.Counters().IsErasing = false
		beginWalk(tx)
	}
}

// indexEvents takes a step, and reports whether the index is whole.
func indexEvents(tx *rules.Tx) bool {
	counters := tx.Counters()
	history := rules.Walk[*v1.Event]{Table: rules.History, Budget: erasureBudget}
	next := history.Step(tx, rules.Number(counters.IndexedRevision), func(revision rules.Key, event *v1.Event) {
		counters.IndexedRevision = revision.LastNumber()
		if event.ActorId != 0 {
			rules.EventsByActor.Put(tx, rules.Number(event.ActorId)+revision, &record.Reference{})
		}
	})
	return next == ""
}

// redactEvents takes a step through a login's events and the records that they are about, and reports whether none is
// left.
func redactEvents(tx *rules.Tx, login *record.EraseName) bool {
	redaction := rules.NewRedaction(login)
	own := rules.Walk[*record.Reference]{
		Table: rules.EventsByActor, Prefix: rules.Number(login.ProfileId), Budget: erasureBudget,
	}
	next := own.Step(tx, "", func(key rules.Key, _ *record.Reference) {
		rules.EventsByActor.Delete(tx, key)
		about := tx.RedactEvent(redaction, key.LastNumber()).Data.Fields["workspaceId"].GetStringValue()
		if workspace, err := strconv.ParseUint(about, 10, 64); err == nil {
			redactID(tx, redaction, workspace)
		}
	})
	return next == ""
}

func redactID(tx *rules.Tx, redaction rules.Redaction, workspace uint64) {
	id := rules.IssuedIDs.Get(tx, rules.Number(workspace))
	if redaction.Apply(id) {
		rules.IssuedIDs.Put(tx, rules.Number(workspace), id)
	}
	if id.OwnerKind != record.OwnerLogin || !id.Record.IsActive {
		return
	}
	if account := accountOf(tx, id); account != nil && redaction.Apply(account.Login.Audit) {
		rules.Accounts.Put(tx, AccountKey(id.App, id.Record.Name), account)
	}
}

// nextWorkspace moves the message's cursor, and returns who goes on with it, or 0 at the end.
// A destroyed workspace is visited too, since it keeps its stored answers for a day.
func nextWorkspace(tx *rules.Tx, message *record.EraseName) rules.WorkspaceID {
	isOfApp := false
	ids := rules.Walk[*record.IssuedID]{Table: rules.IssuedIDs, Budget: erasureBudget}
	next := ids.StepUntil(tx, rules.Number(message.Visited), func(key rules.Key, id *record.IssuedID) bool {
		message.Visited, isOfApp = key.LastNumber(), id.App == message.App
		return isOfApp
	})
	switch {
	case isOfApp:
		return rules.WorkspaceID(message.Visited)
	case next != "":
		return tx.Self
	}
	return 0
}

// retireLogin is the last step of destroying a login, and leaves its name in none of the records that it writes.
// The profile gets its confirmation once the name is free.
func retireLogin(tx *rules.Tx, id *record.IssuedID) {
	account := accountOf(tx, id)
	rules.Accounts.Delete(tx, AccountKey(id.App, id.Record.Name))
	id.Record.Name = rules.ErasedName
	rules.RedactionOf(id.Record.WorkspaceId).Apply(id)
	if tx.Author.GetProfileId() == id.Record.WorkspaceId {
		tx.Author = &record.Person{ProfileId: id.Record.WorkspaceId, Login: rules.ErasedName}
	}
	dropIdentities(tx, account)
	if account.NameSerial == 0 {
		tx.Send(rules.WorkspaceID(id.Record.WorkspaceId), &record.Confirm{})
		return
	}
	registry, release := releaseOfName(tx, account)
	release.Confirm = true
	tx.Send(registry, release)
}

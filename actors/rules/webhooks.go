package rules

import (
	"cmp"
	"math"
	"slices"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A webhook that is behind has a cursor in each workspace whose history it has yet to deliver. So a backlog takes one
// record for each workspace, and none for each event. The cursors lie apart, by webhook, where its relay finds them.

// Webhooks are some apps' webhooks, by app. They must not be changed.
type Webhooks map[string][]*record.StoredWebhook

// WebhooksIn returns those that a registry knows of.
func WebhooksIn(registry State) (Webhooks, error) {
	tx, all := View(registry, Env{}), Webhooks{}
	for _, stored := range StoredWebhooks.Scan(tx, "", "") {
		all[stored.App] = append(all[stored.App], stored)
	}
	return all, tx.failure
}

// Wants reports whether an event of a workspace of the webhook's app, or of any registry, is one to deliver.
func Wants(webhook *record.StoredWebhook, layout Layout, event *v1.Event) bool {
	if layout.IsRegistry(WorkspaceID(event.WorkspaceId)) && appOfRegistryEvent(event) != webhook.App {
		return false
	}
	types, dotted := webhook.Webhook.Types, EventType(event.Type).Dotted()
	return len(types) == 0 ||
		slices.ContainsFunc(types, func(wanted string) bool { return EventType(wanted).Dotted() == dotted })
}

func appOfRegistryEvent(event *v1.Event) string { return event.Data.Fields["app"].GetStringValue() }

// openCursors gives each webhook that wants one of the decision's events a cursor, unless it has one.
func (tx *Tx) openCursors() {
	if len(tx.recorded) == 0 {
		return
	}
	own, counted := Heads.Get(tx, Only).GetWorkspace().GetApp(), tx.Counters()
	for _, event := range tx.recorded {
		webhooks := tx.Webhooks[cmp.Or(own, appOfRegistryEvent(event))]
		tx.keepTraceOf(event, webhooks)
		for _, webhook := range webhooks {
			if _, isBehind := counted.WebhookCursors[webhook.Id]; !isBehind && Wants(webhook, tx.Layout, event) {
				tx.storeCursor(webhook.Id, &record.WebhookCursor{
					AfterRevision: event.Revision - 1, OldestAt: event.OccurredAt,
				})
			}
		}
	}
	tx.recorded = nil
}

func (tx *Tx) storeCursor(webhook uint64, cursor *record.WebhookCursor) {
	counted := tx.Counters()
	if counted.WebhookCursors == nil {
		counted.WebhookCursors = map[uint64]uint64{}
	}
	counted.WebhookCursors[webhook] = cursor.AfterRevision
	WebhookCursors.Put(tx, Number(webhook), cursor)
}

// deliveredRevision returns the revision up to which no webhook needs the history.
func (tx *Tx) deliveredRevision() uint64 {
	tx.openCursors() // One decision may both record an event and erase.
	delivered := uint64(math.MaxUint64)
	for _, after := range tx.readCounters().GetWebhookCursors() {
		delivered = min(delivered, after)
	}
	return delivered
}

// moveCursor never moves one back, which the relay of a deposed leader could ask for.
func moveCursor(tx *Tx, request *record.MoveCursor) (*record.Allowed, error) {
	before, exists := tx.readCounters().GetWebhookCursors()[request.Webhook]
	switch cursor := request.Cursor; {
	case !exists || (cursor != nil && cursor.AfterRevision < before):
		return &record.Allowed{}, nil
	case cursor == nil || cursor.AfterRevision >= tx.Revision():
		delete(tx.Counters().WebhookCursors, request.Webhook)
		WebhookCursors.Delete(tx, Number(request.Webhook))
	default:
		cursor.OldestAt = tx.Event(cursor.AfterRevision + 1).GetOccurredAt()
		tx.storeCursor(request.Webhook, cursor)
	}
	if head := Heads.Get(tx, Only); head != nil &&
		(head.Workspace == nil || head.Workspace.Status == v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING) {
		eraseDeliveredEvents(tx, tx.Self, &record.EraseEvents{})
	}
	return &record.Allowed{}, nil
}

// skipWebhookEvent passes over only the event that is named, and only if it has failed. So neither a repeated call nor
// a mistyped revision drops another.
func skipWebhookEvent(tx *Tx, request *v1.SkipWebhookEventRequest) (*v1.SkipWebhookEventResponse, error) {
	ofApp := tx.Webhooks[request.App]
	at := slices.IndexFunc(ofApp,
		func(stored *record.StoredWebhook) bool { return stored.Webhook.Name == request.Name })
	if at < 0 {
		return nil, reason.WebhookNotFound.Errorf("the app has no webhook %q", request.Name)
	}
	webhook := ofApp[at].Id
	switch cursor := WebhookCursors.Get(tx, Number(webhook)); {
	case cursor.GetAttempts() == 0:
		return nil, reason.WrongStatus.Errorf(
			"no event of workspace %d is failing at the webhook, or no longer: nothing was skipped", tx.Self)
	case cursor.AfterRevision+1 != request.Revision:
		return nil, reason.WrongStatus.Errorf("the failing event of workspace %d has revision %d, not %d: "+
			"nothing was skipped", tx.Self, cursor.AfterRevision+1, request.Revision)
	}
	_, err := moveCursor(tx, &record.MoveCursor{
		Webhook: webhook, Cursor: &record.WebhookCursor{AfterRevision: request.Revision},
	})
	return &v1.SkipWebhookEventResponse{}, err
}

func eraseDeliveredEvents(tx *Tx, _ WorkspaceID, again *record.EraseEvents) {
	if next := tx.erase(History.fullKey(""), ""); next != "" && next.LastNumber() < tx.deliveredRevision() {
		tx.Send(tx.Self, again)
	}
}

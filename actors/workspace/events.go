package workspace

import (
	"iter"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func listEvents(w *workspace, request *v1.ListEventsRequest) (*v1.ListEventsResponse, error) {
	if request.ItemId == 0 {
		return rules.PageOfEvents(request, w.tx.Events)
	}
	return rules.PageOfEvents(request, func(after rules.Key) iter.Seq2[rules.Key, *v1.Event] { return historyOf(w.tx, request.ItemId, after) })
}

func awaitEvents(*workspace, *record.AwaitEvents) (*v1.ListEventsResponse, error) {
	return &v1.ListEventsResponse{}, nil
}

// eventsHaveCome checks the watcher's right again each time, so that no event reaches one who has lost it.
func eventsHaveCome(tx *rules.Tx, request *record.AwaitEvents, _ *v1.ListEventsResponse) (*v1.ListEventsResponse, bool, error) {
	if _, err := enter(tx, toManage); err != nil || tx.Revision() <= request.AfterRevision {
		return nil, false, err
	}
	page, err := rules.PageOfEvents(&v1.ListEventsRequest{AfterRevision: request.AfterRevision}, tx.Events)
	return page, len(page.GetEvents()) > 0, err
}
